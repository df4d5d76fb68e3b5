"""Digital Calibration Certificates (DCC) as XML, and their notation for values and units."""
