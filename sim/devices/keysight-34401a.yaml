spec: "1.1"
devices:
  keysight-34401a:
    eom: { GPIB INSTR: { q: "\n", r: "\n" } }
    error: { error_queue: [{ q: "SYST:ERR?", default: '+0,"No error"', command_error: '-113,"Undefined header"' }] }
    dialogues: [{ q: "ROUT:TERM?", r: FRON }, { q: "CURR:DC:TERM?", r: "+10" }, { q: "CURR:AC:TERM?", r: "+10" }]
    properties:
      serial: { getter: { q: "*IDN?", r: "HEWLETT-PACKARD,34401A,{},11-5-2" } }
      function: { default: "VOLT", getter: { q: "FUNC?", r: '"{}"' } }
      maths: { default: "0" }
      reading: { default: "0", getter: { q: "READ?", r: "{:+.8E}" }, specs: { type: float } }
    coupling:
      reads: ["READ?"]
      unit: { property: function, symbols: { "VOLT": V, "VOLT:AC": V, "CURR": A, "CURR:AC": A, "FRES": Ω, "RES": Ω, "FREQ": Hz, "CAP": F } }
      left: { function: "RES", maths: "1" }
      scales: { maths: 0.9 }
      range: { fix: '.*:RANG [\d.e+-]+', size: '.*:RANG\?', auto: '.*:RANG:AUTO\?', free: 'CONF:.*' }
      accepts: ['\*CLS', 'SYST:REM', 'CONF:((VOLT|CURR)(:[AD]C)?|F?RES|FREQ|CAP)', 'FREQ:APER 1', 'CURR:[AD]C:TERM 10', '(VOLT|CURR|F?RES):NPLC (0\.02|0\.2|1|10|100)', 'DET:BAND (3|20|200)', 'INP:IMP:AUTO ON']
      sets:
        'CONF:VOLT:DC': { function: "VOLT", maths: "0" }
        'CONF:VOLT:AC': { function: "VOLT:AC", maths: "0" }
        'CONF:CURR:DC': { function: "CURR", maths: "0" }
        'CONF:CURR:AC': { function: "CURR:AC", maths: "0" }
        'CONF:FRES': { function: "FRES", maths: "0" }
        'CONF:RES': { function: "RES", maths: "0" }
        'CONF:CAP': { function: "CAP", maths: "0" }
        'CONF:FREQ': { function: "FREQ", maths: "0" }
    station: { capacitance: true }
resources: { "GPIB0::1::INSTR": { device: keysight-34401a } }
