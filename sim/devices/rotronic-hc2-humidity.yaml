spec: "1.1"
devices:
  rotronic-hc2-humidity:
    eom: { GPIB INSTR: { q: "\n", r: "\r" } }
    error: { error_queue: [{ q: none, default: "", command_error: "" }] }
    properties:
      reading: { default: "0", getter: { q: "{F00RDD}", r: "{{F00rdd 001;{:6.2f};%RH;000;=; 23.00;°C;000;=;nc;---.-;°C;000; ;001;V2.0;<serial>;HC2;000;J" }, specs: { type: float } }
    coupling: { reads: ["{F00RDD}"], unit: "%RH" }
    station: { framing: 8N1 }
resources: { "GPIB0::1::INSTR": { device: rotronic-hc2-humidity } }
