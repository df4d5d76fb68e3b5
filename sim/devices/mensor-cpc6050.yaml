spec: "1.1"
devices:
  mensor-cpc6050:
    eom: { GPIB INSTR: { q: "\n", r: "\r\n" } }
    error: { error_queue: [{ q: "ERROR?", default: ' NO ERRORS', command_error: ' SYNTAX ERROR' }] }
    dialogues:
      - { q: "UPPERLIMIT?", r: " +2.100000E+04" }
      - { q: "LOWERLIMIT?", r: " -1.000000E+02" }
    properties:
      serial: { getter: { q: "*IDN?", r: " MENSOR,CPC6050,{},1.0.0" } }
      channel: { default: A, getter: { q: "CHAN?", r: " {}" }, setter: { q: "CHAN {}" }, specs: { type: str, valid: [A, B] } }
      unit: { default: PSI, getter: { q: "UNITS?", r: " {}" }, setter: { q: "UNITS {}" }, specs: { type: str, valid: [PSI, KPA] } }
      kind: { default: GAUGE, getter: { q: "PTYPE?", r: " {}" }, setter: { q: "PTYPE {}" }, specs: { type: str, valid: [GAUGE, ABSOLUTE] } }
      setpoint: { default: "0", getter: { q: "SETPT?", r: " {:+.6E}" }, setter: { q: "SETPT {}" }, specs: { type: float, min: "-100", max: "21000" } }
      height: { default: "0", getter: { q: "HEIGHT?", r: " {:+.6E}" }, setter: { q: "HEIGHT {}" }, specs: { type: float } }
      rating: { default: FAST, getter: { q: "CRATE?", r: " {}" }, setter: { q: "CRATE {}" } }
      rate: { default: "100", getter: { q: "RSETPT?", r: " {:+.6E}" }, setter: { q: "RSETPT {}" }, specs: { type: float } }
      mode: { default: STANDBY, getter: { q: "MODE?", r: " {}" } }
      output: { default: "0" }
      reading: { default: "0", getter: { q: "A?", r: " {:+.6E}" }, specs: { type: float } }
    coupling:
      reads: ["A?"]
      unit: { property: unit, symbols: { PSI: psi, KPA: kPa } }
      left: { channel: B, height: "40" }
      shifts: { height: 0.003 kPa }
      accepts: [OUTFORM 1, CONTROL, MEASURE, VENT]
      sets: { CONTROL: { mode: CONTROL, output: "1" }, MEASURE: { mode: MEASURE, output: "0" }, VENT: { mode: VENT, output: "0" } }
      does: { VENT: release }
      "off": shut_off
resources: { "GPIB0::1::INSTR": { device: mensor-cpc6050 } }
