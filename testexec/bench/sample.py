"""One reading, with the text that it came from."""

import math
from dataclasses import dataclass

from testexec.base.errors import InputError, Overload
from testexec.base.numbers import shown_step
from testexec.base.words import tr
from testexec.metrology.curve import Curve
from testexec.procedure.instruments.conversions import Conversion
from testexec.procedure.rules.plausibility import refuse_if_no_reading
from testexec.units import Quantity, Unit

AS_SET = "as set"  # stands for the text of a reading that was accepted, and not typed


@dataclass(frozen=True, slots=True)
class Sample:
    """One reading, as a driver's `read` returns it.

    `quantity` is the reading, and `raw` the reply that it came from. `unconverted` is the meter's own value, if it was
    converted. `step` is the size of its last digit in the quantity's unit; if left out, it is looked for in `raw`.
    """

    quantity: Quantity
    raw: str
    unconverted: Quantity | None = None
    step: float | None = None  # of its last digit, in the quantity's unit. If left out, it is looked for in `raw`

    @classmethod
    def with_no_value(cls, unit: Unit, raw: str) -> "Sample":
        """Return the Sample of an open circuit, or of a level that never came. Its quantity is infinite."""
        return cls(Quantity(math.inf, unit), raw)

    @classmethod
    def typed(cls, text: str, level: Quantity, unit: Unit) -> "Sample":
        """Return the Sample, in `unit`, of a reading that a person typed as `text` and that was parsed as `level`.

        Raise an InputError if it is a code for overload, or is below absolute zero.
        """
        refuse_if_no_reading(level)
        step = shown_step(text, level.value)
        return cls(level.converted(unit), text, step=step and step * level.unit.factor_to(unit))

    def through(self, curve: Curve, unit: Unit) -> "Sample":
        """Return the Sample, in `unit`, that a calibration curve makes of this one."""
        return Sample(curve.x(self.quantity.to(curve.unit)).converted(unit), self.raw, self.quantity)

    def converted_by(self, conversion: Conversion, unit: Unit) -> "Sample":
        """Return the Sample, in `unit`, that a conversion makes of a written one, or raise an InputError."""
        if conversion.junction_is_measured:
            text = tr(
                "its cold junction is measured, and a reading that is written down has no such temperature with it. "
                'State one, like cold_junction = "0 °C ± 0.05 °C", or give temperatures.'
            )
            raise InputError(text)
        junction = conversion.usual_junction
        try:
            level = conversion.apply(self.quantity, unit, junction)
        except Overload as error:
            raise InputError(error.cause) from None
        step = conversion.step_at(self.quantity, level, self.step, junction) if self.step else None
        return Sample(level, self.raw, self.quantity, step)
