# Its twin is in unworded.py.
spec: "1.1"
devices:
  nmea-0183: {}
