spec: "1.1"
devices:
  fluke-5520a:
    eom: { GPIB INSTR: { q: "\n", r: "\n" } }
    error: { error_queue: [{ q: "ERR?", default: '0,"No Error"', command_error: '1301,"Unknown command"' }] }
    dialogues: [{ q: "*CLS" }, { q: OPER }, { q: STBY }, { q: "*OPC?", r: "1" }]
    properties:
      serial: { getter: { q: "*IDN?", r: "FLUKE,5520A,{},1.2+1.3+1.3" } }
      setting: { default: "0 V", setter: { q: "OUT {}, 0 HZ" } }
      reading: { default: "0,V", getter: { q: "OUT?", r: "{},0E+00,0,0.00E+00" } }
      output: { default: "0", getter: { q: "OPER?", r: "{}" } }
    coupling:
      reads: ["OUT?"]
      setting_with_unit: "{:.7E},{}"
      sets: { OPER: { output: "1" }, STBY: { output: "0" } }
resources: { "GPIB0::1::INSTR": { device: fluke-5520a } }
