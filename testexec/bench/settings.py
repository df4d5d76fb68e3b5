"""The keys that every instrument has in a station."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from testexec.base.errors import InputError
from testexec.base.toml_files import OneLine, shaped
from testexec.base.words import tr
from testexec.procedure.conversions import Conversion
from testexec.procedure.equipment import Equipment
from testexec.units import Quantity, Unit
from testexec.units.fields import Range, Seconds, UnitField


class Settings(Equipment):
    """An [instruments.NAME] table of a station. A driver with keys of its own subclasses this."""

    driver: str
    address: OneLine = ""
    unit: UnitField | None = None
    channel: int | None = Field(default=None, ge=0)
    limits: Range | None = None
    more_limits: tuple[Range, ...] = Field(default=(), max_length=20)  # of a source of several quantities
    convert: Conversion | None = None
    baud: int | None = Field(default=None, ge=50, le=4_000_000)
    framing: Annotated[str, shaped("[5-8][NEOMS][12]", tr('data bits, parity and stop bits, like "8N1"'))] | None = None
    command_end: str | None = Field(default=None, max_length=8)
    reply_end: Annotated[str, shaped("[\x00-\xff]{0,8}", tr('up to 8 plain characters, like "\\r"'))] | None = None
    flow: Literal["none", "xon-xoff", "rts-cts", "dtr-dsr"] | None = None
    timeout: Seconds | None = Field(default=None, gt=0)
    gap: Seconds | None = None
    unanswered: Literal["fail", "warn"] = "fail"

    @model_validator(mode="after")
    def _whole_replies(self) -> Self:
        if self.reply_end == "" and not getattr(self, "reply", None):
            raise InputError(
                tr("with no `reply_end` a reply that is cut off looks whole. Give a `reply` of fixed width.")
            )
        return self

    @property
    def conversion(self) -> Conversion | None:
        """What turns its own readings into those of its role."""
        return self.convert

    def limits_for(self, unit: Unit) -> tuple[Quantity, Quantity] | None:
        """Return the safe limits of the output of this kind, or None if there are none."""
        return next((ends for ends in (self.limits, *self.more_limits) if ends and ends[0].unit.fits(unit)), None)
