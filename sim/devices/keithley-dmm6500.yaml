spec: "1.1"
devices:
  keithley-dmm6500:
    eom: { GPIB INSTR: { q: "\n", r: "\n" } }
    error: { error_queue: [{ q: ":SYST:ERR?", default: '+0,"No error"', command_error: '-113,"Undefined header"' }] }
    dialogues: [{ q: "*LANG?", r: SCPI }, { q: ":ROUT:TERM?", r: FRON }]
    properties:
      serial: { getter: { q: "*IDN?", r: "KEITHLEY INSTRUMENTS,MODEL DMM6500,{},1.7.12b" } }
      function: { default: "VOLT:DC", getter: { q: ":SENS:FUNC?", r: '{}' } }
      maths: { default: "0" }
      reading: { default: "0", getter: { q: ":READ?", r: "{:.6E}" }, specs: { type: float } }
    coupling:
      reads: [":READ?"]
      unit: { property: function, symbols: { "VOLT:DC": V, "VOLT:AC": V, "CURR:DC": A, "CURR:AC": A, "FRES": Ω, "RES": Ω } }
      left: { function: "RES", maths: "1" }
      scales: { maths: 0.9 }
      range: { fix: '.*:RANG [\d.e+-]+', size: '.*:RANG\?', auto: '.*:RANG:AUTO\?', free: '\*RST' }
      accepts: ['\*RST', '\*CLS', ':SENS:FUNC "((VOLT|CURR)(:[AD]C)?|F?RES)"', ':SENS:(VOLT|CURR|F?RES):NPLC [\d.]+', ':SENS:FRES:OCOM ON']
      sets:
        ':SENS:FUNC "VOLT:DC"': { function: "VOLT:DC", maths: "0" }
        ':SENS:FUNC "VOLT:AC"': { function: "VOLT:AC", maths: "0" }
        ':SENS:FUNC "CURR:DC"': { function: "CURR:DC", maths: "0" }
        ':SENS:FUNC "CURR:AC"': { function: "CURR:AC", maths: "0" }
        ':SENS:FUNC "FRES"': { function: "FRES", maths: "0" }
        ':SENS:FUNC "RES"': { function: "RES", maths: "0" }
resources: { "GPIB0::1::INSTR": { device: keithley-dmm6500 } }
