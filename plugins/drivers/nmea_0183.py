"""Speed over ground from an NMEA 0183 stream. Several sentences may state one fix, and it gives one reading."""

import time

import pynmea2

from testexec.api import Driver, InstrumentError, Line, Quantity, Sample, Settings, number, parse_unit, tr

_NO_MEASUREMENT = ("N", "E", "M", "S")  # not valid, dead reckoning, manual input, simulated
_NO_QUALITY = ("0", "6", "7", "8")  # the same, as GGA gives them
_ONE_FIX = 1.0  # seconds; a receiver with several fixes a second may give them all one time


class Nmea0183(Driver[Settings]):
    """The driver of a receiver that streams its speed as NMEA 0183 sentences.

    RMC has the fix's time and status. VTG has neither, so it is read only from a stream that has no RMC.

    Each fix gives one reading, from sentences with a right checksum. An estimated or simulated fix gives none.

    It was read against a maintained driver. VTG's fields and the codes of modes are unconfirmed.
    """

    name = "nmea-0183"
    summary = tr("Speed from an NMEA 0183 stream (RMC or VTG)")
    line = Line(baud=4800, streams=True)
    units = ("km/h",)
    identity_query = ""
    _has_rmc = _void = False
    _talker: str | None = None  # whose VTG came first
    _last: tuple[str, float] = ("", 0.0)  # the time of the last fix that was read, and when

    def read(self) -> Sample:
        return self.listen(self._speed, tr("a new speed with a fix and a right checksum"))

    def _speed(self, line: str) -> Sample | None:
        try:
            sentence = pynmea2.parse(line[max(0, line.rfind("$")) :], check=True)
        except ValueError:
            return None
        kind, fields = getattr(sentence, "sentence_type", ""), [*sentence.data, *[""] * 12]
        if kind == "GGA":
            self._void = fields[5] in _NO_QUALITY
        if kind == "RMC":
            self._has_rmc = True
            is_new = fields[0] != self._last[0] or time.monotonic() - self._last[1] >= _ONE_FIX
            valid, unit = is_new and fields[1] == "A" and fields[11] not in _NO_MEASUREMENT, "knot"
        elif kind == "VTG":
            # Only a second one from the same talker shows that a whole fix has passed without an RMC.
            again, self._talker = self._talker == sentence.talker, self._talker or sentence.talker
            valid, unit = again and not self._has_rmc and fields[7] == "K" and fields[8] not in _NO_MEASUREMENT, "km/h"
        else:
            return None
        try:
            sample = Sample(Quantity(number(fields[6], line), parse_unit(unit)), line)
        except InstrumentError:
            return None
        if not valid or self._void:
            return None
        self._last = fields[0], time.monotonic()
        return sample
