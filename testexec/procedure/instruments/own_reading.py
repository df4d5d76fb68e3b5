"""What a meter itself reads where its reading is converted. Its accuracy, drift and resolution are of that reading."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from testexec.base.errors import InputError
from testexec.base.words import tr
from testexec.metrology.sources import Source, Term, sources_at
from testexec.units import Quantity, Unit, parse_unit
from testexec.units.amount import Amount

_OF_SENSORS = (parse_unit("Ω"), parse_unit("V"))  # one scanner's accuracy may be stated for both


@dataclass(frozen=True)
class OwnReading:
    """A meter's own `reading` at a `level` of its role. One unit of the reading is `factor` units of the level."""

    level: Quantity
    reading: Quantity
    factor: float

    def _full_scale(self, full_scale: Quantity | None) -> float | None:
        if full_scale is None:
            return None
        if full_scale.unit.fits(self.reading.unit):
            return full_scale.difference_in(self.reading.unit)
        return full_scale.difference_in(self.level.unit) / self.factor

    def size(self, amount: Amount, full_scale: Quantity | None) -> float:
        """Return an amount in the level's unit. Its fixed terms may be in either unit."""
        via = self.level.unit, 1 / self.factor
        return amount.size(self.reading, self._full_scale(full_scale), via) * self.factor

    def step(self, resolution: Quantity) -> Quantity | None:
        """Return a resolution that is stated in the meter's own unit in the level's, or None if it is not for this."""
        if resolution.unit.fits(self.reading.unit):
            return Quantity(resolution.difference_in(self.reading.unit) * self.factor, self.level.unit)
        return None if self._is_for_another_sensor(resolution.unit.fits) else resolution

    def _is_for_another_sensor(self, fits: Callable[[Unit], bool]) -> bool:
        is_a_sensor = any(unit.fits(self.reading.unit) for unit in _OF_SENSORS)
        return is_a_sensor and not fits(self.reading.unit) and any(map(fits, _OF_SENSORS))

    def sources(self, accuracy: Sequence[Source]) -> tuple[list[Source], list[Source]]:
        """Return the sources of an accuracy that apply here, and those that end short of here."""
        own = [source for source in accuracy if not self._is_for_another_sensor(source.fits)]
        if accuracy and not own:
            text = tr("its `accuracy` has nothing for a reading in {unit}. Add a source in that unit.")
            raise InputError(text.format(unit=self.reading.unit))
        return sources_at(own, self.level, self.reading)

    def term(self, source: Source, full_scale: Quantity | None) -> Term:
        """Return a source's term in the level's unit. Its fixed amounts may be in either unit."""
        found = source.term("", self.reading, self._full_scale(full_scale), (self.level.unit, 1 / self.factor))
        return replace(found, u=found.u * self.factor)
