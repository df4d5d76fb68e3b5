"""Speed over ground from an NMEA 0183 stream."""

import pynmea2

from testexec.api import Driver, InstrumentError, Line, Quantity, Sample, Settings, number, parse_unit

_NO_FIX = ("N", "E")  # not valid, and dead reckoning


class Nmea0183(Driver[Settings]):
    name = "nmea-0183"
    summary = "Speed from an NMEA 0183 stream (VTG or RMC)"
    line = Line(baud=4800, streams=True)
    units = ("km/h",)
    identity_query = ""
    _lost = False  # the last RMC had no fix, which an old VTG with no mode field would not show

    def read(self) -> Sample:
        return self.listen(self._speed, "a speed with a fix and a right checksum")

    def _speed(self, line: str) -> Sample | None:
        try:
            sentence = pynmea2.parse(line[max(0, line.rfind("$")) :], check=True)
        except ValueError:
            return None
        kind, fields = getattr(sentence, "sentence_type", ""), [*sentence.data, *[""] * 12]
        if kind == "RMC":
            self._lost = fields[1] != "A" or fields[11] in _NO_FIX
            digits, unit = fields[6], "knot"
        elif kind == "VTG" and fields[7] == "K" and fields[8] not in _NO_FIX:
            self._lost = self._lost and not fields[8]
            digits, unit = fields[6], "km/h"
        else:
            return None
        try:
            return None if self._lost else Sample(Quantity(number(digits, line), parse_unit(unit)), line)
        except InstrumentError:
            return None
