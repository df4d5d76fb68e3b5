spec: "1.1"
devices:
  keysight-34401a:
    eom: { GPIB INSTR: { q: "\n", r: "\n" } }
    error: { error_queue: [{ q: "SYST:ERR?", default: '+0,"No error"', command_error: '-113,"Undefined header"' }] }
    dialogues:
      - { q: "*CLS" }
      - { q: "SYST:REM" }
      - { q: "CONF:VOLT:DC" }
      - { q: "CONF:CURR:DC" }
      - { q: "CONF:FRES" }
      - { q: "CONF:RES" }
      - { q: "CONF:FREQ" }
    properties:
      serial: { getter: { q: "*IDN?", r: "HEWLETT-PACKARD,34401A,{},11-5-2" } }
      function: { default: VOLT, getter: { q: "FUNC?", r: '"{}"' } }
      volt_nplc: { default: "10", setter: { q: "VOLT:NPLC {}" }, specs: { type: float } }
      curr_nplc: { default: "10", setter: { q: "CURR:NPLC {}" }, specs: { type: float } }
      fres_nplc: { default: "10", setter: { q: "FRES:NPLC {}" }, specs: { type: float } }
      res_nplc: { default: "10", setter: { q: "RES:NPLC {}" }, specs: { type: float } }
      reading: { default: "0", getter: { q: "READ?", r: "{:+.8E}" }, specs: { type: float } }
    coupling:
      reads: ["READ?"]
      unit: { property: function, symbols: { VOLT: V, CURR: A, FRES: Ω, RES: Ω, FREQ: Hz } }
      sets:
        "CONF:VOLT:DC": { function: VOLT }
        "CONF:CURR:DC": { function: CURR }
        "CONF:FRES": { function: FRES }
        "CONF:RES": { function: RES }
        "CONF:FREQ": { function: FREQ }
resources: { "GPIB0::1::INSTR": { device: keysight-34401a } }
