spec: "1.1"
devices:
  druck-pace5000:
    eom: { GPIB INSTR: { q: "\n", r: "\n" } }
    error: { error_queue: [{ q: ":SYST:ERR?", default: ":SYST:ERR 0, No error", command_error: ":SYST:ERR -113, Undefined header" }] }
    dialogues:
      - { q: "*CLS" }
      - { q: ":SOUR:PRES:LEV:IMM:AMPL:VENT 0" }
      - { q: ":SOUR:PRES:LEV:IMM:AMPL:VENT 1" }
      - { q: ":SOUR:PRES:LEV:IMM:AMPL:VENT?", r: ":SOUR:PRES:LEV:IMM:AMPL:VENT 2" }
      - { q: ":SOUR:PRES:RANG?", r: ':SOUR:PRES:RANG "210.00barg"' }
      - { q: ":OUTP:ISOL:STAT?", r: ":OUTP:ISOL:STAT 1" }
    properties:
      serial: { getter: { q: "*IDN?", r: "*IDN GE Druck,Pace5000 User Interface,{},01.05.04" } }
      unit: { default: BAR, getter: { q: ":UNIT:PRES?", r: ":UNIT:PRES {}" }, setter: { q: ":UNIT:PRES {}" }, specs: { type: str, valid: [BAR, MPA] } }
      tare: { default: "0", getter: { q: ":SENS:PRES:CORR:OFFS:STAT?", r: ":SENS:PRES:CORR:OFFS:STAT {}" }, setter: { q: ":SENS:PRES:CORR:OFFS:STAT {}" } }
      head: { default: "0", getter: { q: ":SENS:PRES:CORR:HEAD:STAT?", r: ":SENS:PRES:CORR:HEAD:STAT {}" }, setter: { q: ":SENS:PRES:CORR:HEAD:STAT {}" } }
      filter: { default: "0", getter: { q: ":SENS:PRES:FILT:LPAS:STAT?", r: ":SENS:PRES:FILT:LPAS:STAT {}" }, setter: { q: ":SENS:PRES:FILT:LPAS:STAT {}" } }
      range: { default: '"210.00barg"', getter: { q: ":SENS:PRES:RANG?", r: ":SENS:PRES:RANG {}" }, setter: { q: ":SENS:PRES:RANG {}" } }
      mode: { default: ACT, getter: { q: ":OUTP:MODE?", r: ":OUTP:MODE {}" }, setter: { q: ":OUTP:MODE {}" } }
      overshoot: { default: "1", getter: { q: ":SOUR:PRES:SLEW:OVER?", r: ":SOUR:PRES:SLEW:OVER {}" }, setter: { q: ":SOUR:PRES:SLEW:OVER {}" } }
      slewing: { default: MAX, getter: { q: ":SOUR:PRES:SLEW:MODE?", r: ":SOUR:PRES:SLEW:MODE {}" }, setter: { q: ":SOUR:PRES:SLEW:MODE {}" } }
      passive: { default: "0" }
      coarse: { default: "0" }
      slew: { default: "1", getter: { q: ":SOUR:PRES:SLEW?", r: ":SOUR:PRES:SLEW {:.7f}" }, setter: { q: ":SOUR:PRES:SLEW {}" }, specs: { type: float } }
      setpoint: { default: "0", getter: { q: ":SOUR:PRES?", r: ":SOUR:PRES:LEV:IMM:AMPL {:.7f}" }, setter: { q: ":SOUR:PRES {}" }, specs: { type: float, min: "-0.1", max: "21" } }
      output: { default: "0", getter: { q: ":OUTP:STAT?", r: ":OUTP:STAT {}" }, setter: { q: ":OUTP:STAT {}" }, specs: { type: str, valid: ["0", "1"] } }
      reading: { default: "0", getter: { q: ":SENS:PRES?", r: ":SENS:PRES {:.7f}" }, specs: { type: float } }
    coupling:
      reads: [":SENS:PRES?"]
      unit: { property: unit, symbols: { BAR: bar, MPA: MPa } }
      left: { filter: "1", mode: PASS, passive: "1", range: '"350.00barg"', coarse: "1" }
      shifts: { tare: 0.2 kPa, head: 0.01 kPa }
      scales: { filter: 0.99, coarse: 1.002 }
      pushes: { overshoot: 1.05, passive: 0.98 }
      sets: { ":OUTP:MODE ACT": { passive: "0" }, ':SENS:PRES:RANG "210.00barg"': { coarse: "0" } }
      does: { ":SOUR:PRES:LEV:IMM:AMPL:VENT 1": release }
      "off": shut_off
resources: { "GPIB0::1::INSTR": { device: druck-pace5000 } }
