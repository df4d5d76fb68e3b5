# Its twin is in unworded.py.
spec: "1.1"
devices:
  modbus:
    station: { unit: the meter's own, protocol: rtu, register: 0, type: float32, word_order: ABCD, zero: [{ address: 5, value: 1 }] }
    station_of_source: { set_register: 2, "on": [{ address: 4, value: 1 }], safe: [{ address: 4, value: 0 }] }
