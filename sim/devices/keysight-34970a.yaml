spec: "1.1"
devices:
  keysight-34970a:
    eom: { GPIB INSTR: { q: "\n", r: "\n" } }
    error: { error_queue: [{ q: "SYST:ERR?", default: '+0,"No error"', command_error: '-113,"Undefined header"' }] }
    properties:
      serial: { getter: { q: "*IDN?", r: "HEWLETT-PACKARD,34970A,{},13-2-2" } }
      function: { default: "VOLT", getter: { q: "CONF? (@101)", r: '"{} +1.000000E+01,+3.000000E-05"' } }
      maths: { default: "0" }
      scan: { default: "#13(@)", getter: { q: "ROUT:SCAN?", r: "{}" } }
      reading: { default: "0", getter: { q: "READ?", r: "{:+.8E},101" }, specs: { type: float } }
    coupling:
      reads: ["READ?"]
      unit: { property: function, symbols: { "VOLT": V, "VOLT:AC": V, "CURR": A, "CURR:AC": A, "FRES": Ω, "RES": Ω } }
      left: { function: "RES", maths: "1" }
      scales: { maths: 0.9 }
      scans: 101
      range: { fix: '(?!)', size: '.*:RANG\? .*', auto: '.*:RANG:AUTO\? .*', free: '(?!)' }
      accepts: ['\*CLS', 'CONF:((VOLT|CURR)(:[AD]C)?|F?RES) \(@101\)', '((VOLT|CURR)(:[AD]C)?|F?RES):(NPLC|BAND) [\d.]+,\(@101\)', 'FORM:READ:CHAN ON']
      sets:
        'CONF:VOLT:DC (@101)': { function: "VOLT", maths: "0", scan: "#16(@101)" }
        'CONF:VOLT:AC (@101)': { function: "VOLT:AC", maths: "0", scan: "#16(@101)" }
        'CONF:CURR:DC (@101)': { function: "CURR", maths: "0", scan: "#16(@101)" }
        'CONF:CURR:AC (@101)': { function: "CURR:AC", maths: "0", scan: "#16(@101)" }
        'CONF:FRES (@101)': { function: "FRES", maths: "0", scan: "#16(@101)" }
        'CONF:RES (@101)': { function: "RES", maths: "0", scan: "#16(@101)" }
    station: { channel: 101 }
resources: { "GPIB0::1::INSTR": { device: keysight-34970a } }
