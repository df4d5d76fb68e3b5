"""Modbus RTU and TCP. pymodbus makes and reads the frames; the link is the same as for any instrument."""

import logging
import math
import struct
from collections.abc import Callable
from contextlib import suppress

from pymodbus import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from testexec.api import (
    Driver,
    InstrumentError,
    Link,
    NoReply,
    NoValue,
    Quantity,
    Sample,
    SetupLost,
    Text,
    Unit,
    WrongIdentity,
    number,
    tr,
)

from .modbus_keys import FORMATS, WRITE_COIL, WRITE_COILS, WRITE_REGISTER, WRITE_REGISTERS, ModbusKeys, Word, reordered

logging.getLogger("pymodbus").addHandler(logging.NullHandler())
_LEAST_SILENCE = 0.00175
_LIKE_THEIR_REPLIES = (WRITE_COIL, WRITE_REGISTER)
_READS: dict[str, Callable[..., ModbusPDU]] = {
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
}
_EXCEPTIONS = {
    1: tr("illegal function (see `table` and `write_function`)"),
    2: tr("illegal register address"),
    3: tr("illegal value"),
    4: tr("device failure"),
    6: tr("busy"),
}


def _writing(function: int, address: int, values: list[int]) -> ModbusPDU:
    """Return the request that writes registers or coils by this function."""
    if function == WRITE_COIL:
        return bit_message.WriteSingleCoilRequest(address=address, bits=[bool(values[0])])
    if function == WRITE_COILS:
        return bit_message.WriteMultipleCoilsRequest(address=address, bits=[bool(value) for value in values])
    if function == WRITE_REGISTER:
        return register_message.WriteSingleRegisterRequest(address=address, registers=values)
    return register_message.WriteMultipleRegistersRequest(address=address, registers=values)


class Modbus(Driver[ModbusKeys]):
    """The driver of any Modbus RTU or TCP device whose registers the station file describes.

    It was read against a maintained driver, and its registers were tried against pymodbus's server, over TCP and
    RTU. Coils were tried only against scripted frames.
    """

    name = "modbus"
    summary = tr("Modbus RTU or TCP, declared in the station file")
    keys = ModbusKeys

    def __init__(self, link: Link, settings: ModbusKeys, unit: Unit) -> None:
        super().__init__(link, settings, unit)
        self._rtu = settings.protocol == "rtu" or (settings.protocol is None and link.is_serial)
        self._framer = (FramerRTU if self._rtu else FramerSocket)(DecodePDU(is_server=False))
        self._format = FORMATS[settings.type]
        self._words = struct.calcsize(self._format) // 2
        self._transaction = id(self) % 50_000  # roles that share a link must not share numbers
        self._on = False
        self._echoes = settings.echo if self._rtu else False
        self._echo = b""  # the request that may yet come back

    @classmethod
    def capabilities(cls, settings: ModbusKeys) -> frozenset[str]:
        able = {
            "read": settings.read_register is not None,
            "set": settings.set_register is not None,
            "zero": settings.zero,
        }
        return frozenset(name for name, there in able.items() if there)

    @classmethod
    def output_of(cls, settings: ModbusKeys) -> str:
        return f"{settings.device_id} {settings.set_register}"

    @classmethod
    def input_of(cls, settings: ModbusKeys) -> str:
        if settings.read_register is None:
            return cls.output_of(settings)
        return f"{settings.device_id} {settings.table} {settings.read_register}"

    @property
    def stated_identity(self) -> str:
        return f"{super().stated_identity}, device {self.settings.device_id}"

    def idle_keys(self) -> dict[str, Text]:
        idle = super().idle_keys()
        for key in ("command_end", "reply_end"):
            if getattr(self.settings, key) is not None:
                idle[key] = tr("a Modbus frame has no terminator")
        if self.settings.echo and not self._rtu:
            idle["echo"] = tr('it is for protocol = "rtu"')
        return idle

    def _send(self, request: ModbusPDU) -> None:
        self._transaction = self._transaction % 65_535 + 1
        request.dev_id, request.transaction_id = self.settings.device_id, self._transaction
        self.link.dirty = True  # until the reply is in
        frame, line = self._framer.buildFrame(request), self.link.line
        parity_bits = 0 if line.framing[1] == "N" else 1
        bits = 1 + int(line.framing[0]) + parity_bits + int(line.framing[2])
        self.link.keep_silent(max(_LEAST_SILENCE, 4 * bits / line.baud))  # 3.5 characters of it part two frames
        self.link.send(frame)
        self._echo = b"" if self._echoes is False else frame

    def _pass_the_echo(self) -> None:
        """Discard the adapter's echo of the last request, if any. The framer could take it for a valid reply."""
        echo, self._echo = self._echo, b""
        try:
            self.link.receive(lambda data: int(not echo.startswith(data) or data == echo), take=False)
        except NoReply as error:
            if self.link.peek(0):
                raise NoReply(error, tr("If that is a whole reply, add echo = false.")) from None
            raise NoReply(error) from None
        # The reply to a single write is the same as its request, so there only a second copy shows an echo.
        if self._echoes is None and echo[1] in _LIKE_THEIR_REPLIES:
            is_echoed = self.link.peek(0.1).startswith(echo * 2)
        else:
            is_echoed = self.link.peek(0).startswith(echo)
        if is_echoed:
            self._echoes = True
            self.link.receive(lambda _: len(echo))

    def _next(self) -> tuple[ModbusPDU, bytes]:
        replies = []
        if self._echo:
            self._pass_the_echo()

        def complete(data: bytearray) -> int:
            with suppress(ModbusException, struct.error, IndexError):
                used, reply = self._framer.handleFrame(bytes(data[:1024]), self.settings.device_id, self._transaction)
                if reply is not None:
                    replies.append(reply)
                    return used
            return 0

        frame = self.link.receive(complete)
        return replies[0], frame

    def _ask(self, request: ModbusPDU) -> tuple[ModbusPDU, bytes]:
        self._send(request)
        reply, frame = self._next()
        if reply.isError():  # pymodbus returns these, and does not raise them
            cause = _EXCEPTIONS.get(reply.exception_code, tr("code {code}", code=reply.exception_code))
            raise InstrumentError(
                tr("it answered with a Modbus exception, {cause}; received {hex}.", cause=cause, hex=frame.hex(" "))
            )
        if reply.function_code != request.function_code:
            raise InstrumentError(tr("it answered another request; received {hex}.", hex=frame.hex(" ")))
        if self._echoes is None and request.function_code not in _LIKE_THEIR_REPLIES:
            self._echoes = False
        self.link.dirty = False
        return reply, frame

    def _request(self, address: int, count: int, table: str = "holding") -> ModbusPDU:
        return _READS[table](address=address, count=count)

    def _registers(self, address: int, count: int, table: str = "holding") -> tuple[list[int], bytes]:
        reply, frame = self._ask(self._request(address, count, table))
        if len(reply.registers) != count:
            raise InstrumentError(
                tr("{count} registers were asked for; received {hex}.", count=count, hex=frame.hex(" "))
            )
        return list(reply.registers), frame

    def _write(self, words: tuple[Word, ...]) -> None:
        for word in words:
            self._ask(_writing(self.settings.function_for(word), word.address, [word.value]))

    def _amiss(self, words: tuple[Word, ...]) -> Text | None:
        for word in words:
            if word.table in ("coil", "discrete"):
                held = int(self._ask(self._request(word.address, 1, word.table))[0].bits[0])
                text = tr("bit {address} is {held}, not {value}")
            else:
                held = self._registers(word.address, 1, word.table)[0][0]
                text = tr("register {address} holds {held}, not {value}")
            if held != word.value:
                return text.format(address=word.address, held=held, value=word.value)
        return None

    def identify(self) -> str:
        if self.settings.identify and (fault := self._amiss((self.settings.identify,))):
            raise WrongIdentity(tr("this is another device: {fault}. Check the address and `device_id`.", fault=fault))
        place = self.settings.serial_registers
        if place is None:
            return self.stated_identity
        data = struct.pack(f">{place.count}H", *self._registers(place.address, place.count, place.table)[0])
        if place.text:
            serial = data.decode("latin-1").strip("\0 ")
        else:
            serial = str(int.from_bytes(reordered(data, self.settings.word_order), "big"))
        return f"{self.name} device {self.settings.device_id}, S/N {serial}"

    def reported_serial(self) -> str:
        return self.reported_identity.partition(", S/N ")[2]

    def resynchronise(self) -> None:
        """Discard stale replies.

        RTU does not number its requests, so this asks for a length that no other request has. Everything before
        that reply is stale.
        """
        self.link.discard()
        if self._rtu:
            self._echoes = self._echoes or self.settings.echo  # the adapter may have been changed
            self._send(self._request(self.settings.read_register or 0, 3, self.settings.table))
            for _ in range(20):
                reply = self._next()[0]
                if reply.isError() or len(reply.registers) == 3:
                    break
            else:
                raise InstrumentError(tr("its replies stay out of step. Is there another master on the line?"))
            self.link.discard()
        self.link.dirty = False

    def verify(self) -> None:
        expected = tuple(self.settings.verify)
        if self._on:
            expected += self.settings.on
        if fault := self._amiss(expected):
            raise SetupLost(tr("it is not set up as the station says: {fault}.", fault=fault))

    def read(self) -> Sample:
        settings = self.settings
        words, frame = self._registers(settings.read_register or 0, self._words, settings.table)
        data = reordered(struct.pack(f">{len(words)}H", *words), settings.word_order)
        (value,) = struct.unpack(self._format, data)
        if settings.means_no_value(data) or not math.isfinite(value):
            raise NoValue(tr("it reports no valid value; received {hex}.", hex=frame.hex(" ")))
        digits = f"{value:.7g}" if settings.type == "float32" else repr(value)  # a float32 has no more
        return Sample(Quantity(float(f"{number(digits, digits) * settings.scale:.15g}"), self.unit), frame.hex(" "))

    def set(self, level: Quantity) -> None:
        settings, raw = self.settings, level.value / self.settings.scale
        try:
            data = struct.pack(self._format, raw if "float" in settings.type else round(raw))
        except struct.error:
            raise InstrumentError(
                tr("{level} does not fit a {type}. Check `scale`.", level=level, type=settings.type)
            ) from None
        address, words = (
            settings.set_register or 0,
            list(struct.unpack(f">{self._words}H", reordered(data, settings.word_order))),
        )
        self._ask(_writing(WRITE_REGISTER if settings.sets_by_single_write else WRITE_REGISTERS, address, words))
        if self._registers(address, self._words)[0] != words:
            raise SetupLost(
                tr("it was set to {level}, but register {address} holds something else.", level=level, address=address)
            )
        self._write(settings.on)
        self._on = True
        self.verify()

    def zero(self) -> None:
        if self._echoes is None:  # a read tells, and the echo of a write would pass for its reply
            self._registers(self.settings.read_register or 0, self._words, self.settings.table)
        self._write(self.settings.zero)

    def safe(self) -> None:
        self._on = False
        for word in self.settings.safe:
            with suppress(InstrumentError):  # each is sent, whatever became of the last
                self._write((word,))

    def check_safe_accepted(self) -> None:
        self._write(self.settings.safe)

    def is_safe(self) -> bool:
        return self._amiss(self.settings.safe) is None
