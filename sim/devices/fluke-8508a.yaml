spec: "1.1"
devices:
  fluke-8508a:
    eom: { GPIB INSTR: { q: "\n", r: "\n" } }
    error: { error_queue: [{ q: "*ESR?", default: '0', command_error: '32' }] }
    dialogues: [{ q: "EXQ?", r: "0" }, { q: "DDQ?", r: "0" }]
    properties:
      serial: { getter: { q: "*IDN?", r: "FLUKE,8508A,{},2.04" } }
      function: { default: "VOLT" }
      maths: { default: "0" }
      reading: { default: "0", getter: { q: "X?", r: "{:+.8E}" }, specs: { type: float } }
    coupling:
      reads: ["X?"]
      unit: { property: function, symbols: { "VOLT": V, "VOLT:AC": V, "CURR": A, "CURR:AC": A, "FRES": Ω, "RES": Ω } }
      left: { function: "RES", maths: "1" }
      scales: { maths: 0.9 }
      accepts: ['\*RST', 'INPUT (FRONT|REAR)', '([AD]C[VI]|OHMS) (AUTO|[\d.e+-]+),.*', 'TRG_SRCE EXT']
      selects:
        'DCV .*': { function: "VOLT", maths: "0" }
        'ACV .*': { function: "VOLT:AC", maths: "0" }
        'DCI .*': { function: "CURR", maths: "0" }
        'ACI .*': { function: "CURR:AC", maths: "0" }
        'OHMS .*,FOUR_WR': { function: "FRES", maths: "0" }
        'OHMS .*,TWO_WR': { function: "RES", maths: "0" }
resources: { "GPIB0::1::INSTR": { device: fluke-8508a } }
