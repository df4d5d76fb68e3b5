"""The keys that every instrument has in a station."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from testexec.base.errors import InputError
from testexec.base.toml_files import OneLine, shaped
from testexec.base.words import tr
from testexec.procedure.instruments.conversions import Conversion
from testexec.procedure.instruments.equipment import Equipment
from testexec.units import Quantity, Unit
from testexec.units.fields import Range, Seconds, UnitField

_Framing = Annotated[str, shaped("[5-8][NEOMS][12]", tr('data bits, parity and stop bits, like "8N1"'))]


class Settings(Equipment):
    """The keys of every instrument in a station. A driver may add its own, in a subclass of this table.

    An instrument with `accuracy`, `corrections`, `drift` or a `certificate` is a standard, whatever its role. It is
    then on the certificate and in `recall`, and its accuracy is in U if it bears on a result.

    A VISA address uses a vendor's library if one is installed. Without one, USB needs a udev rule on Linux or WinUSB on
    Windows, and a GPIB card needs linux-gpib and the `gpib` extra, which is under the GPL. No source confirms the
    commands `savecfg`, `mode` and `eot_enable`, which are sent to a Prologix adapter.
    """

    driver: str = Field(
        description="This driver talks to the instrument: a name that `testexec list` shows, or a preset's .toml file "
        'beside the station. `"operator"` describes an instrument that is worked by hand.'
    )
    address: OneLine = Field(
        default="",
        description='The instrument is at this port, socket or VISA resource, like `"COM3"`, `"192.0.2.5:5025"` or '
        '`"GPIB0::22::INSTR"`. `"usb:FT4ZQ1"` names a USB serial adapter by its serial number, and `"22@COM7"` an '
        "instrument behind a Prologix adapter. Entries with one address share the link, and take turns. An adapter's "
        "serial number holds whichever port it gets, and a wrong one lists those that are present.",
    )
    unit: UnitField | None = Field(
        default=None,
        description="The instrument reads or is set in this unit, where its driver or its role does not settle that.",
    )
    channel: int | None = Field(default=None, ge=0, description="The entry is for this channel of the instrument.")
    limits: Range | None = Field(
        default=None,
        description='A wired source must have these safe limits, like `["-25 °C", "150 °C"]`. A setpoint outside them '
        "is refused, and a reading outside them trips the interlock.",
    )
    more_limits: tuple[Range, ...] = Field(
        default=(),
        max_length=20,
        description="A source of several quantities has these safe limits for the others, like "
        '`[["-1 A", "1 A"], ["0 Ω", "100 MΩ"]]`.',
    )
    convert: Conversion | None = Field(
        default=None, description='Its own readings are converted like this, as in `{ kind = "pt100" }`.'
    )
    baud: int | None = Field(
        default=None,
        ge=50,
        le=4_000_000,
        description="The serial port runs at this baud rate, and not at the driver's.",
    )
    framing: _Framing | None = Field(
        default=None,
        description='The serial port has these data bits, parity and stop bits, like `"8N1"`, and not the driver\'s.',
    )
    command_end: str | None = Field(
        default=None,
        max_length=8,
        description='Each command ends with these characters, like `"\\r\\n"`, and not with the driver\'s.',
    )
    reply_end: Annotated[str, shaped("[\x00-\xff]{0,8}", tr('up to 8 plain characters, like "\\r"'))] | None = Field(
        default=None,
        description="Each reply ends with these characters. Most drivers accept CR, LF or ETX by default. For a reply "
        'of fixed width with no terminator, write `""` and give a `reply` of that width.',
    )
    flow: Literal["none", "xon-xoff", "rts-cts", "dtr-dsr"] | None = Field(
        default=None,
        description="The serial port uses this flow control, and not the driver's. `dtr-dsr` works only on Windows.",
    )
    timeout: Seconds | None = Field(
        default=None,
        gt=0,
        description="A reply may take this long, in place of the driver's time-out. Keep it short on GPIB, VXI-11, "
        "HiSLIP and USB, where an abort may have to wait for it.",
    )
    gap: Seconds | None = Field(default=None, description="At least this much time passes between two commands.")
    unanswered: Literal["fail", "warn"] = Field(
        default="fail",
        description="With `warn`, a read-back that the instrument does not answer is a deviation, and not a fault. "
        "`testexec probe` always works that way.",
    )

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
