spec: "1.1"
devices:
  fluke-5520a:
    eom: { GPIB INSTR: { q: "\n", r: "\n" } }
    error: { error_queue: [{ q: "ERR?", default: '0,"No Error"', command_error: '1301,"Unknown command"' }] }
    dialogues: [{ q: "*OPC?", r: "1" }]
    properties:
      serial: { getter: { q: "*IDN?", r: "FLUKE,5520A,{},1.2+1.3+1.3" } }
      setting: { default: "0 V", setter: { q: "OUT {}" } }
      reading: { default: "0,V", getter: { q: "OUT?", r: "{}" } }
      output: { default: "0", getter: { q: "OPER?", r: "{}" } }
    coupling:
      reads: ["OUT?"]
      setting_with_unit: "{:.7E},{},0E+00,0,{:.6E}"
      most: { V: 1020, A: 20.5, OHM: 1.1e9, F: 0.11, CEL: 2316 }
      left: { setting: "1 V, 1000 HZ" }
      accepts: ['\*(CLS|RST)', TSENS_TYPE TC, 'TC_TYPE [BCEJKLNRSTU]', TC_REF INT, OPER, STBY, REMOTE, 'CUR_POST (AUX|A20)', WAVE SINE, DC_OFFSET 0 V, 'LCOMP (ON|OFF)', 'ZCOMP (NONE|WIRE[24])']
      sets: { OPER: { output: "1" }, STBY: { output: "0" }, "*RST": { output: "0" } }
resources: { "GPIB0::1::INSTR": { device: fluke-5520a } }
