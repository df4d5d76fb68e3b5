spec: "1.1"
devices:
  fluke-1524:
    eom: { GPIB INSTR: { q: "\n", r: "\r" } }
    error: { error_queue: [{ q: "SYST:ERR?", default: '0,"No error"', command_error: '-113,"Undefined header"' }] }
    dialogues: [{ q: "*CLS" }]
    properties:
      serial: { getter: { q: "*IDN?", r: "FLUKE,1524,{},1.00" } }
      unit: { default: F, getter: { q: "UNIT:TEMP?", r: "{}" }, setter: { q: "UNIT:TEMP {}" }, specs: { type: str, valid: [C, F] } }
      reading: { default: "0", getter: { q: "READ? 1", r: "{:.4f}" }, specs: { type: float } }
    coupling:
      reads: ["READ? 1"]
      unit: { property: unit, symbols: { C: °C, F: °F } }
resources: { "GPIB0::1::INSTR": { device: fluke-1524 } }
