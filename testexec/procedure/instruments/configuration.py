"""How an instrument is set up, in the terms that a data sheet's footnotes use."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from testexec.base.toml_files import Table
from testexec.base.words import Text, stated_duration, tr
from testexec.units import Quantity
from testexec.units.fields import QuantityField, Seconds, fitting

_AT_LEAST = ("nplc", "gate")
_AT_MOST = ("filter", "zeroed")
_WORDS = {
    "filter": tr("the {value} filter"),
    "nplc": tr("an integration time of {value} power-line cycles"),
    "gate": tr("a gate time of {value}"),
    "zeroed": tr("a zero or self-calibration within {value}"),
    "wires": tr("{value} wires"),
    "terminals": tr("the {value} terminals"),
    "current": tr("a measuring current of {value}"),
}
_SWITCHES = {
    "null": (tr("no null"), tr("a null")),
    "offset_compensation": (tr("no offset compensation"), tr("offset compensation")),
    "coil": (tr("no compensation for a coil"), tr("compensation for a coil")),
    "traceability": (tr("no stated traceability"), tr("a stated traceability")),
}
_COMPENSATIONS = {
    "none": tr("no lead compensation"),
    "two-wire": tr("two-wire compensation"),
    "four-wire": tr("four-wire compensation"),
}


class Configuration(Table):
    """An instrument's set-up, as a data sheet assumes it or as it is.

    A driver knows how it sets its instrument up, and the station's `set_up` states the rest. An assumption that
    neither speaks of is taken as met, and `testexec check` lists it.
    """

    filter: Annotated[QuantityField, fitting("Hz")] | None = Field(
        default=None,
        description='The AC filter passes frequencies from this one up, like `"3 Hz"`. A slower filter meets the '
        "assumption too.",
    )
    nplc: float | None = Field(
        default=None,
        gt=0,
        description="A reading is integrated over this many power-line cycles. A longer time meets the assumption too.",
    )
    gate: Seconds | None = Field(
        default=None, description="A frequency is counted for this long. A longer gate meets the assumption too."
    )
    null: bool | None = Field(
        default=None, description="The readings are relative to a null. The bundled meters' drivers make none."
    )
    zeroed: Seconds | None = Field(
        default=None, description='The last zero or self-calibration was at most this long ago, like `"7 d"`.'
    )
    wires: Literal[2, 4] | None = Field(default=None, description="A resistance is measured with this many wires.")
    compensation: Literal["none", "two-wire", "four-wire"] | None = Field(
        default=None, description="A calibrator compensates for a resistance's leads in this way."
    )
    offset_compensation: bool | None = Field(
        default=None, description="A resistance is measured with compensation for offset voltages."
    )
    coil: bool | None = Field(default=None, description="A calibrator is set to drive its current through a coil.")
    terminals: str | None = Field(default=None, description='These terminals are used, like `"front"` or `"20A"`.')
    current: Annotated[QuantityField, fitting("A")] | None = Field(
        default=None, description="This current flows through a resistance. One within 5 % of it meets the assumption."
    )
    traceability: bool | None = Field(
        default=None,
        description="The uncertainty of the instrument's own calibration is counted elsewhere. A standard meets this "
        "if it has its own `accuracy`, or corrections with their U. It never widens a UUT's limit.",
    )

    @property
    def known(self) -> list[str]:
        """The names of what it says."""
        return [name for name, value in self if value is not None]

    def _size(self, name: str) -> float:
        value = getattr(self, name)
        return value.value * value.unit.scale if isinstance(value, Quantity) else float(value)

    def _is_met(self, name: str, actual: "Configuration") -> bool:
        if name in _AT_LEAST:
            return actual._size(name) >= self._size(name)
        if name in _AT_MOST:
            return actual._size(name) <= self._size(name)
        if name == "current":
            return abs(actual._size(name) - self._size(name)) <= 0.05 * self._size(name)
        return str(getattr(self, name)).lower() == str(getattr(actual, name)).lower()

    def unmet_by(self, actual: "Configuration") -> list[str]:
        """Return the names of those of these assumptions that a set-up is known not to meet."""
        return [name for name in self.known if getattr(actual, name) is not None and not self._is_met(name, actual)]

    def in_words(self, name: str) -> Text:
        """Return one part of it, for people."""
        value = getattr(self, name)
        if name in _SWITCHES:
            return _SWITCHES[name][bool(value)]
        if name == "compensation":
            return _COMPENSATIONS[value]
        if name in ("gate", "zeroed"):
            value = stated_duration(value)
        elif name == "nplc":
            value = f"{value:g}"
        return _WORDS[name].format(value=value)


def strictest_in_words(assumed: Sequence[tuple[str, Configuration]]) -> list[Text]:
    """Return the named part of each set-up in words, each once. One that a stricter one meets too is left out."""

    def is_outdone(name: str, own: Configuration) -> bool:
        if name not in (*_AT_LEAST, *_AT_MOST):
            return False
        return any(not other._is_met(name, own) for its_name, other in assumed if its_name == name)

    return list(dict.fromkeys(each.in_words(name) for name, each in assumed if not is_outdone(name, each)))


UNKNOWN = Configuration.model_construct()
