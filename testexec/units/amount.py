"""An amount: a difference written as a sum of terms, such as "0.01 %rdg + 0.0015 mA"."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from testexec.base.errors import InputError, at, clip
from testexec.base.numbers import MAX_TYPED, split_number, tidy
from testexec.base.words import tr
from testexec.units.quantity import Quantity
from testexec.units.unit import Unit, parse_unit

_SHARES = {"%": 1e-2, "ppm": 1e-6, "ppb": 1e-9}
_RATIOS = ("", "%", "%RH", "%FS", "‰", "ppm", "ppb", "ppmv", "ppbv", "%vol")
_OF_READING = ("rdg", "rd", "reading", "读数", "示值")
_OF_FULL_SCALE = ("fs", "f.s.", "f.s", "full scale", "range", "满量程", "量程")
_DIGITS = ("digit", "digits", "count", "counts", "dgt", "dgts", "lsd", "字", "个字")
_NO_UNIT = tr("in {text!r}, {count:g} has no unit like {unit}. Add one, or if it counts steps, write {count:g} digits.")
_TWO_SHARES = tr('{text!r} does not say what its last share is of. Write it like "35 ppm rdg + 5 ppm of range".')


@dataclass(frozen=True)
class Amount:
    """A size written as a sum of terms: shares of the reading or of full scale, fixed quantities, and digits."""

    text: str
    of_reading: float = 0.0
    of_full_scale: float = 0.0
    share: float = 0.0  # a bare % or ppm: see `_share`
    fixed: tuple[Quantity, ...] = ()
    digits: float = 0.0  # steps of a resolution: see `counting`
    has_two_shares: bool = False  # a bare % or ppm follows another that is of the reading

    @classmethod
    def parse(cls, typed: object) -> "Amount":
        """Return the amount in a text such as "0.01 %rdg + 2 mV" or in a bare number, or raise an InputError."""
        if isinstance(typed, Amount):
            return typed
        if isinstance(typed, bool) or not isinstance(typed, str | int | float) or len(str(typed)) > MAX_TYPED:
            raise InputError(tr('{typed} is not an amount. Write it like "0.01 %rdg + 2 mV".', typed=clip(repr(typed))))
        return cls._of_text(str(typed))

    @classmethod
    @lru_cache(maxsize=4096)  # a data sheet has hundreds, and is read at each stage of preparing a run
    def _of_text(cls, typed: str) -> "Amount":
        text = tidy(typed).removeprefix("±").strip()
        if text.startswith("(") and text.endswith(")"):
            text = text[1:-1]
        shares = {"of_reading": 0.0, "of_full_scale": 0.0, "share": 0.0}
        fixed, digits, has_two_shares = [], 0.0, False
        for term in re.split(r"(?<![0-9.][eE])\+", text.removeprefix("+")):
            value, rest = split_number(term)
            if value < 0:
                raise InputError(tr("{text!r} is negative. An amount is a size: leave the sign out.", text=text))
            found = re.fullmatch(r"(%|ppm|ppb) ?(?:of )?(.*)", rest)
            of = found[2].lower() if found else None
            if found and of in ("", *_OF_READING, *_OF_FULL_SCALE):
                if not of:
                    key = "share"
                    has_two_shares = bool(value and (shares["share"] or shares["of_reading"]))
                elif of in _OF_READING:
                    key = "of_reading"
                else:
                    key = "of_full_scale"
                shares[key] += value * _SHARES[found[1]]
            elif rest.lower() in _DIGITS:
                digits += value
            else:
                with at(repr(text)):
                    fixed.append(Quantity(value, parse_unit(rest)))
        return cls(text, **shares, fixed=tuple(fixed), digits=digits, has_two_shares=has_two_shares)

    def __str__(self) -> str:
        return self.text

    @property
    def is_zero(self) -> bool:
        """Whether it is nothing at every reading."""
        sizes = (self.of_reading, self.of_full_scale, self.share, self.digits, *(term.value for term in self.fixed))
        return not any(sizes)

    def counting(self, resolution: Quantity | None) -> "Amount":
        """Return the amount with its digits as so many steps of a resolution. With none, it stays as it is.

        >>> Amount.parse("1 %rdg + 2 digits").counting(Quantity.parse("0.25 V")).size(Quantity.parse("100 V"))
        1.5
        """
        if not (self.digits and resolution and resolution.value):
            return self
        steps = Quantity(self.digits * abs(resolution.value), resolution.unit)
        return replace(self, fixed=(*self.fixed, steps), digits=0.0)

    def fits(self, unit: Unit) -> bool:
        """Return whether it can be an amount of a reading in this unit."""
        return all(term.unit.fits(unit) or not (term.value or term.unit.text) for term in self.fixed)

    def size(self, reading: Quantity, full_scale: float | None = None, via: tuple[Unit, float] | None = None) -> float:
        """Return the amount at a reading, as a difference in the reading's unit. `full_scale` is in that unit too.

        `via` is another unit that fixed terms may be in, with the reading's units per one of it.

        >>> Amount.parse("1 %rdg + 500 mV").size(Quantity.parse("100 V"))
        1.5
        """
        if self.digits:
            text = tr("{text!r} counts digits, but no resolution is stated for it. Add `resolution`, or use a unit.")
            raise InputError(text.format(text=self.text))
        unit = reading.unit
        total = self.of_reading * abs(reading.value) + self._share(reading)
        if self.of_full_scale:
            if full_scale is None and unit.text != "%FS":
                raise InputError(tr("{text!r} needs a full scale. Add `full_scale` or `range`.", text=self.text))
            total += self.of_full_scale * (100 if full_scale is None else abs(full_scale))
        for term in self.fixed:
            if via and not term.unit.fits(unit) and term.unit.fits(via[0]):
                total += term.difference_in(via[0]) * abs(via[1])
            elif term.value and not term.unit.text and not unit.dimension and unit.scale != 1:
                raise InputError(
                    tr("{text!r} has no unit, but the value is in {unit}. Add the unit.", text=self.text, unit=unit)
                )
            elif term.value and term.unit.text in ("", "d") and not term.unit.fits(unit):
                raise InputError(_NO_UNIT.format(text=self.text, count=term.value, unit=unit))
            elif term.value or term.unit.text:
                with at(repr(self.text)):
                    total += term.difference_in(unit)
        return total

    def _share(self, reading: Quantity) -> float:
        """A bare % is of the reading, unless the reading is itself a ratio: then it is percentage points."""
        unit = reading.unit
        if self.has_two_shares and unit.text not in _RATIOS:
            raise InputError(_TWO_SHARES.format(text=self.text))
        if not self.share or unit.text not in _RATIOS:
            return self.share * abs(reading.value)
        if unit.text:
            clear = unit.text in ("%", "%RH", "%FS") or not re.search(r"% ?(\+|$)", self.text)
        else:  # both meanings agree for a factor near 1
            clear = abs(abs(reading.value) - 1) <= 0.01
        if reading.value and not clear:
            raise InputError(
                tr(
                    "{text!r} could be a share of {reading} or be added to it. "
                    "Write %rdg or ppm rdg for a share, or else write the amount as the value is written.",
                    text=self.text,
                    reading=reading,
                )
            )
        return self.share / unit.scale
