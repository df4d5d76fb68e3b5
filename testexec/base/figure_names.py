"""The names of figures, and of directions, that mean the same in every family."""

from testexec.base.words import tr

REFERENCE = "reference"
INDICATION = "indication"
ERROR = "error"
REPEATABILITY = "repeatability"
HYSTERESIS = "hysteresis"
ADJUSTED = "adjusted"  # yes if the UUT was adjusted just before, so that its results are not as found
LIMITS_FROM = "limits_from"  # a text that says whose limits a family has applied
METER_CORRECTION = "meter_correction"  # what was added to the readings of the meter that reads the UUT out
STANDARD_CORRECTION = "standard_correction"  # the same for the standard. It is for the record, not the certificate
WORKINGS = (STANDARD_CORRECTION, REFERENCE, METER_CORRECTION, INDICATION)  # what an error is worked out from

TITLES = {
    REFERENCE: tr("Reference"),
    INDICATION: tr("Indication"),
    ERROR: tr("Error"),
    REPEATABILITY: tr("Repeatability"),
    HYSTERESIS: tr("Hysteresis"),
    METER_CORRECTION: tr("Meter's correction"),
    STANDARD_CORRECTION: tr("Standard's correction"),
}
DIRECTIONS = {"cw": tr("clockwise"), "ccw": tr("anticlockwise")}

_WORDS_FOR_DIFFERENCES = frozenset({
    "band", "correction", "deviation", "difference", "drift", "error", "fluctuation", "hysteresis", "offset",
    "repeatability", "reproducibility", "residual", "resolution", "span", "spread", "stability", "uniformity",
})  # fmt: skip


def names_a_difference(name: str) -> bool:
    """Return whether a figure that does not say what it is has the name of a difference.

    >>> names_a_difference("upper_deviation"), names_a_difference("trip_point")
    (True, False)
    """
    return not _WORDS_FOR_DIFFERENCES.isdisjoint(name.lower().split("_"))
