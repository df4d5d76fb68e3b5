# Unlike the real well, it takes any temperature.
spec: "1.1"
devices:
  fluke-9142:
    eom: { GPIB INSTR: { q: "\n", r: "\r\n" } }
    error: { error_queue: [{ q: "SYST:ERR?", default: '0,"No error"', command_error: '-113,"Undefined header"' }] }
    dialogues: [{ q: "*CLS" }]
    properties:
      serial: { getter: { q: "*IDN?", r: "FLUKE,9142,{},1.00" } }
      unit: { default: F, getter: { q: "UNIT:TEMP?", r: "{}" }, setter: { q: "UNIT:TEMP {}" }, specs: { type: str, valid: [C, F] } }
      setpoint: { default: "25", getter: { q: "SOUR:SPO?", r: "{:.3f}" }, setter: { q: "SOUR:SPO {}" }, specs: { type: float } }
      output: { default: "0", getter: { q: "OUTP:STAT?", r: "{}" }, setter: { q: "OUTP:STAT {}" }, specs: { type: str, valid: ["0", "1"] } }
      reading: { default: "0", getter: { q: "SOUR:SENS:DATA?", r: "{:.3f}" }, specs: { type: float } }
    coupling:
      reads: ["SOUR:SENS:DATA?"]
      unit: { property: unit, symbols: { C: °C, F: °F } }
resources: { "GPIB0::1::INSTR": { device: fluke-9142 } }
