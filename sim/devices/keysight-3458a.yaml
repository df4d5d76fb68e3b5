spec: "1.1"
devices:
  keysight-3458a:
    eom: { GPIB INSTR: { q: "\n", r: "\n" } }
    error: { error_queue: [{ q: "ERRSTR?", default: '0,"NO ERROR"', command_error: '103,"SYNTAX"' }] }
    dialogues: [{ q: "TERM?", r: "1" }]
    properties:
      serial: { getter: { q: "ID?", r: "HP3458A" } }
      function: { default: "1", getter: { q: "FUNC?", r: '{}, 1.0E+01' } }
      maths: { default: "0" }
      reading: { default: "0", getter: { q: "TARM SGL", r: "{: .9E}" }, specs: { type: float } }
    coupling:
      reads: ["TARM SGL"]
      unit: { property: function, symbols: { "1": V, "2": V, "6": A, "7": A, "5": Ω, "4": Ω } }
      left: { function: "4", maths: "1" }
      scales: { maths: 0.9 }
      range: { fix: 'RANGE [\d.e+-]+', size: 'RANGE\?', auto: 'ARANGE\?', free: 'FUNC .*,AUTO' }
      accepts: ['END ALWAYS;TARM HOLD', 'PRESET NORM;.*', 'FUNC (DCV|ACV|DCI|ACI|OHMF?),AUTO', 'NPLC [\d.]+', 'OCOMP ON', 'SETACV ANA', 'ACBAND .*']
      sets:
        'FUNC DCV,AUTO': { function: "1", maths: "0" }
        'FUNC ACV,AUTO': { function: "2", maths: "0" }
        'FUNC DCI,AUTO': { function: "6", maths: "0" }
        'FUNC ACI,AUTO': { function: "7", maths: "0" }
        'FUNC OHMF,AUTO': { function: "5", maths: "0" }
        'FUNC OHM,AUTO': { function: "4", maths: "0" }
resources: { "GPIB0::1::INSTR": { device: keysight-3458a } }
