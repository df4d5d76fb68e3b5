spec: "1.1"
devices:
  keysight-33500:
    eom: { GPIB INSTR: { q: "\n", r: "\n" } }
    error: { error_queue: [{ q: "SYST:ERR?", default: '+0,"No error"', command_error: '-113,"Undefined header"' }] }
    dialogues:
      - { q: "*CLS" }
      - { q: "SOUR1:TRAC?", r: "OFF" }
      - { q: "SOUR1:FREQ:COUP:STAT?", r: "0" }
      - { q: "SOUR1:VOLT:COUP:STAT?", r: "0" }
      - { q: "SOUR1:COMB:FEED?", r: NONE }
      - { q: "SOUR2:COMB:FEED?", r: NONE }
    properties:
      serial: { getter: { q: "*IDN?", r: "Agilent Technologies,33522B,{},3.03-1.19-2.00-52-00" } }
      function: { default: SIN, getter: { q: "SOUR1:FUNC?", r: "{}" }, setter: { q: "SOUR1:FUNC {}" } }
      setpoint: { default: "1000", getter: { q: "SOUR1:FREQ?", r: "{:+.13E}" }, setter: { q: "SOUR1:FREQ {}" }, specs: { type: float, min: "1e-6", max: "3e7" } }
      amplitude: { default: "0.1", getter: { q: "SOUR1:VOLT?", r: "{:+.13E}" }, setter: { q: "SOUR1:VOLT {}" }, specs: { type: float } }
      output: { default: "0", getter: { q: "OUTP1?", r: "{}" }, setter: { q: "OUTP1 {}" }, specs: { type: str, valid: ["0", "1"] } }
      burst: { default: "0" }
      tracking: { default: "OFF", getter: { q: "SOUR2:TRAC?", r: "{}" }, setter: { q: "SOUR2:TRAC {}" } }
    coupling:
      unit: Hz
      left: { burst: "1", tracking: "ON" }
      scales: { burst: 0.9 }
      sets: { "SOUR1:BURS:STAT OFF": { burst: "0" } }
      accepts:
        - "SOUR1:(BURS|SWE|AM|FM|PM|FSK|BPSK|PWM|SUM):STAT OFF"
        - "SOUR1:(FREQ:MODE CW|VOLT:UNIT VPP|FUNC:SQU:DCYC 50|VOLT:OFFS .+)"
        - "SOUR1:(TRAC|(FREQ|VOLT):COUP:STAT) OFF"
        - "SOUR[12]:COMB:FEED NONE"
        - "OUTP1:(MODE NORM|POL NORM|LOAD (50|INF))"
resources: { "GPIB0::1::INSTR": { device: keysight-33500 } }
