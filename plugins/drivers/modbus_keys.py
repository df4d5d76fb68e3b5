"""The station keys of a Modbus device, and how its registers stand for a number."""

import re
import struct
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from testexec.api import InputError, Settings, Table, tr

FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}
WRITE_COIL, WRITE_REGISTER, WRITE_COILS, WRITE_REGISTERS = 5, 6, 15, 16


def _from_hexadecimal(given: Any) -> Any:
    """Read a code that is written as text, like "0x7FFF" or "7FFFH"."""
    found = re.fullmatch(r"0x([0-9a-f]+)|([0-9a-f]+)h", given, re.IGNORECASE) if isinstance(given, str) else None
    return int(found[1] or found[2], 16) if found else given


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


Code = Annotated[int | float, BeforeValidator(_from_hexadecimal, int | float | str)]


class Word(Table):
    """A register or a bit, and what it holds or is to hold."""

    address: int = Field(ge=0, le=65535, description="The register or the bit has this address, counted from 0.")
    value: int = Field(ge=0, le=65535, description="It holds, or is to hold, this value. For a bit that is 0 or 1.")
    table: Literal["holding", "input", "coil", "discrete"] = Field(
        default="holding", description="It is in this table. `input` and `discrete` can only be read."
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.table in ("coil", "discrete") and self.value > 1:
            raise InputError(tr("a coil or a discrete input is 0 or 1. Write 1 for the manual's 0xFF00."))
        return self


class SerialRegisters(Table):
    """The registers that hold a device's serial number, as a whole number or as ASCII text."""

    address: int = Field(ge=0, le=65535, description="The first register has this address, counted from 0.")
    count: int = Field(default=1, ge=1, le=32, description="The serial number fills this many registers.")
    table: Literal["holding", "input"] = Field(default="holding", description="The registers are in this table.")
    text: bool = Field(default=False, description="The registers hold ASCII text, and not a whole number.")


class ModbusKeys(Settings):
    """The station keys that describe a Modbus device's registers."""

    protocol: Literal["rtu", "tcp"] | None = Field(
        default=None,
        description="The frames follow this protocol. By default it is `rtu` on a serial port, and `tcp` elsewhere.",
    )
    echo: bool | None = Field(
        default=None, description="The RS-485 adapter gives each request back. By default the driver finds that out."
    )
    device_id: int = Field(default=1, ge=1, le=255, description="The device has this address on the bus.")
    table: Literal["holding", "input"] = Field(
        default="holding", description="The reading is in this table of registers."
    )
    read_register: int | None = Field(
        default=None,
        ge=0,
        le=65535,
        alias="register",
        description="The reading starts at this register, counted from 0. Only a source with `set_register` may leave "
        "it out.",
    )
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"] = Field(
        description="The reading and the setpoint are numbers of this type."
    )
    word_order: Literal["ABCD", "CDAB", "BADC", "DCBA"] | None = Field(
        default=None,
        description="The bytes come in this order, where `ABCD` is big-endian. A type of over 16 bits needs it, since "
        "a wrong order still gives a number.",
    )
    scale: float = Field(
        default=1.0, description="The reading is the raw number times this, in the instrument's `unit`."
    )
    invalid: tuple[Code, ...] = Field(
        default=(),
        description="These codes mean that there is no reading. Write them as the manual prints them, like `0xFFFF`, "
        '`"7FFFH"` or `-32768`. One that the register cannot hold, like `3276.7`, is taken as a scaled reading.',
    )
    write_function: Annotated[tuple[Literal[5, 6, 15, 16], ...], BeforeValidator(_listed, int | list[int])] = Field(
        default=(),
        description="Give 16 for a device that lacks function 6, 6 for one that lacks 16, and 15 for one that lacks "
        "5, or a list of them. By default the setpoint is written by 16, other registers by 6, and coils by 5.",
    )
    serial_registers: SerialRegisters | None = Field(
        default=None,
        description="The device's serial number is in these registers, like `{ address = 20, count = 2 }`.",
    )
    identify: Word | None = Field(
        default=None,
        description="This register must hold its value, or the device is the wrong one. An example is "
        "`{ address = 10, value = 1 }`.",
    )
    verify: tuple[Word, ...] = Field(
        default=(), description="These registers are read back to show that the set-up still holds."
    )
    zero: tuple[Word, ...] = Field(default=(), description="These are written to zero the device.")
    set_register: int | None = Field(
        default=None,
        ge=0,
        le=65535,
        description="A source's setpoint is written to this register, counted from 0. It needs `safe`.",
    )
    on: tuple[Word, ...] = Field(default=(), description="These are written to switch a source on.")
    safe: tuple[Word, ...] = Field(
        default=(), description="These are written to make a source safe, and then read back."
    )

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.read_register is None and self.set_register is None:
            raise InputError(tr("'register' is missing. Add its address, counted from 0."))
        if self.word_order is None and not self.type.endswith("16"):
            raise InputError(tr("a {type} needs `word_order`, since a wrong one still gives a number.", type=self.type))
        if self.set_register is not None and not self.safe:
            raise InputError(tr("a source needs its safe state. Add safe = [{ address = …, value = … }]."))
        if not self.scale:
            raise InputError(tr("a `scale` of zero reads nothing. Check it."))
        if any(word.table in ("input", "discrete") for word in (*self.zero, *self.on, *self.safe)):
            raise InputError(tr('`zero`, `on` and `safe` are written, so their `table` is "holding" or "coil".'))
        if self.set_register is not None and self.sets_by_single_write and not self.type.endswith("16"):
            raise InputError(
                tr("function 6 would write a {type} in halves, with a wrong level between. Use 16.", type=self.type)
            )
        return self

    @property
    def sets_by_single_write(self) -> bool:
        """Whether the setpoint is written by function 6."""
        return WRITE_REGISTER in self.write_function and WRITE_REGISTERS not in self.write_function

    def function_for(self, word: Word) -> int:
        """Return the function that writes one register or coil: the single write, unless only the other is named."""
        one, several = (WRITE_COIL, WRITE_COILS) if word.table == "coil" else (WRITE_REGISTER, WRITE_REGISTERS)
        return several if several in self.write_function and one not in self.write_function else one

    def means_no_value(self, data: bytes) -> bool:
        """Return whether a reading's bytes, in big-endian order, are one of `invalid`.

        A manual may print a code as the register's bits, signed or not, as its raw number, or as the scaled reading.
        """
        return any(data in self._spellings(code) for code in self.invalid)

    def _spellings(self, code: float) -> list[bytes]:
        layout, found = FORMATS[self.type], []
        size = struct.calcsize(layout)
        if code == int(code):
            with suppress(OverflowError):
                found.append(int(code).to_bytes(size, "big", signed=code < 0))
        with suppress(OverflowError, struct.error):
            if self.type.startswith("float"):
                found.append(struct.pack(layout, code))
            elif not found:  # no register holds it, so it is the scaled reading
                raw = round(code / self.scale)
                found.append(raw.to_bytes(size, "big", signed=raw < 0))
        return found


def reordered(data: bytes, order: str | None) -> bytes:
    """Convert bytes from big-endian to the device's word order, or back."""
    words = [data[i : i + 2][:: -1 if order in ("BADC", "DCBA") else 1] for i in range(0, len(data), 2)]
    return b"".join(reversed(words) if order in ("CDAB", "DCBA") else words)
