spec: "1.1"
devices:
  fluke-1590:
    eom: { GPIB INSTR: { q: "\n", r: "\r\n" } }
    error: { error_queue: [{ q: "none", default: "", command_error: "" }] }
    dialogues: [{ q: v, r: "VER: 1590,1.10" }, { q: new, r: "NEW: 1" }]
    properties:
      reading: { default: "0", getter: { q: tem, r: "1: {:.4f} C" }, specs: { type: float } }
    coupling: { reads: [tem], unit: °C }
    station: { gap: 0 s }
resources: { "GPIB0::1::INSTR": { device: fluke-1590 } }
