"""The tolerance classes of IEC 60751 and IEC 60584-1, from others' accounts of them. All figures are in °C."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from testexec.api import InputError, Note, Quantity, Text, tr

Span = tuple[float, float]
_PLACE = "uut.tolerance_class"
_AT_THE_POINT = 1.0  # °C: a bath that is as near as this to a point at the end of a class's range is at that point

# IEC 60751: the limit is a + b |t|, over the range of a wire-wound resistor and that of a film.
_PLATINUM: dict[str, tuple[float, float, Span, Span]] = {
    "AA": (0.1, 0.0017, (-50, 250), (0, 150)),
    "A": (0.15, 0.002, (-100, 450), (-30, 300)),
    "B": (0.3, 0.005, (-196, 600), (-50, 500)),
    "C": (0.6, 0.01, (-196, 600), (-50, 600)),
}
# IEC 60584-1: the limit is the larger of a and b |t|, or else a, rising by b a degree above a knee. Last is the range.
_THERMOCOUPLES: dict[tuple[str, str], tuple[float, float, float, Span]] = {
    ("KN", "1"): (1.5, 0.004, 0, (-40, 1000)),
    ("KN", "2"): (2.5, 0.0075, 0, (-40, 1200)),
    ("J", "1"): (1.5, 0.004, 0, (-40, 750)),
    ("J", "2"): (2.5, 0.0075, 0, (-40, 750)),
    ("E", "1"): (1.5, 0.004, 0, (-40, 800)),
    ("E", "2"): (2.5, 0.0075, 0, (-40, 900)),
    ("T", "1"): (0.5, 0.004, 0, (-40, 350)),
    ("T", "2"): (1.0, 0.0075, 0, (-40, 350)),
    ("RS", "1"): (1.0, 0.003, 1100, (0, 1600)),
    ("RS", "2"): (1.5, 0.0025, 0, (0, 1600)),
}
_NAMED = re.compile(
    r"(?:CLASS )?(AA|[A-C1-9])级?[ ,]*"
    r"(?:(?P<wire>WIRE[ -]?WOUND|绕线|线绕)|(?P<film>(?:THIN[ -])?FILM|薄?膜式?))?"
)
_LIMITS = tr(
    "The limits are those of class {name} of {standard}, at the reference temperature. "
    "The class holds from {low:g} °C to {high:g} °C."
)
_EITHER = tr(
    "The class is taken over the range of a film resistor, which is the narrower. "
    'For a wire-wound one, write tolerance_class = "{name} wire-wound".'
)


@dataclass(frozen=True)
class ToleranceClass:
    """One class of one sensor. `limit_at` takes a temperature, and `warning` is for whoever starts the run."""

    name: Text | str
    standard: str
    limit_at: Callable[[float], float]
    span: Span
    warning: Text | None = None

    def holds_at(self, celsius: float) -> bool:
        """Return whether the class is defined at a temperature."""
        return self.span[0] <= celsius <= self.span[1]

    def limit_near(self, point: Quantity, reference: float) -> float | None:
        """Return the limit at a point's reference temperature, or None outside the range over which the class holds."""
        nominal = round(point.to("°C"), 9)
        is_at_the_point = abs(reference - nominal) <= _AT_THE_POINT
        if self.holds_at(reference) or (is_at_the_point and self.holds_at(nominal)):
            return self.limit_at(reference)
        return None

    def notes(self, temperatures: Sequence[float]) -> Iterator[Note]:
        """Yield what to say of the class, for points at these temperatures."""
        yield Note(_LIMITS.format(name=self.name, standard=self.standard, low=self.span[0], high=self.span[1]))
        if self.warning and not all(map(self.holds_at, temperatures)):
            yield Note(self.warning, "warning")


def _of_platinum(named: re.Match[str]) -> ToleranceClass:
    name = named[1]
    least, share, wire_wound, film = _PLATINUM[name]

    def limit_at(celsius: float) -> float:
        return least + share * abs(celsius)

    if named["wire"]:
        return ToleranceClass(tr("{name} (wire-wound)", name=name), "IEC 60751", limit_at, wire_wound)
    if named["film"]:
        return ToleranceClass(tr("{name} (film)", name=name), "IEC 60751", limit_at, film)
    return ToleranceClass(name, "IEC 60751", limit_at, film, _EITHER.format(name=name))


def _of_a_thermocouple(name: str, least: float, share: float, knee: float, span: Span) -> ToleranceClass:
    def limit_at(celsius: float) -> float:
        if knee:
            return least + share * max(0.0, celsius - knee)
        return max(least, share * abs(celsius))

    return ToleranceClass(name, "IEC 60584-1", limit_at, span)


def class_named(sensor: str, typed: str) -> ToleranceClass:
    """Return a sensor's class, as a job names it. Raise an InputError if that sensor has no such class."""
    if not sensor:
        raise InputError(tr('a class is of a sensor. Add `sensor` beside it, like "Pt100" or "K".'), place=_PLACE)
    named = _NAMED.fullmatch(unicodedata.normalize("NFKC", typed).strip().upper())
    if sensor.startswith("Pt"):
        if named and named[1] in _PLATINUM:
            return _of_platinum(named)
        text = tr('{typed!r} is no class of IEC 60751. Write AA, A, B or C, perhaps like "A film" or "A wire-wound".')
        raise InputError(text.format(typed=typed), place=_PLACE)
    for (letters, name), row in _THERMOCOUPLES.items():
        if sensor in letters and named and named[1] == name and not (named["wire"] or named["film"]):
            return _of_a_thermocouple(name, *row)
    text = tr("class {typed!r} of type {sensor} is not built in: only 1 and 2 are, for all but B. Give `limits`.")
    raise InputError(text.format(typed=typed, sensor=sensor), place=_PLACE)
