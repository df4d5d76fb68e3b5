"""Byte pipes to instruments: serial through pyserial, everything else through VISA."""

import errno
import os
import re
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any, Protocol

from testexec.base.errors import InputError, InstrumentError
from testexec.base.words import Text, tr

_TICK = 0.02  # seconds that one read of a serial port may block


@dataclass(frozen=True)
class Line:
    """The settings for talking to an instrument: baud rate, framing, terminators and timing.

    `command_end` is added to each command. A reply ends at `reply_end`; if that is None, at CR, LF or ETX; and if it is
    "", at a pause. `timeout`, the longest wait for a reply, and `gap`, the least time between commands, are in seconds.
    """

    baud: int = 9600
    framing: str = "8N1"
    command_end: str = "\n"
    reply_end: str | None = None
    timeout: float = 3.0
    gap: float = 0.0  # the least time between commands
    streams: bool = False  # it talks without being asked
    repeats_commands: bool = False  # a reply may read like the command that set the value, and is no echo
    flow: str = "none"  # or xon-xoff, rts-cts, dtr-dsr
    prompt: str | None = None  # a pattern for what it prints when it is ready, such as ">"


class Port(Protocol):
    """An open byte pipe to one instrument.

    A port that carries whole messages, as GPIB does, also has `clear()`, which sends a device clear, or raises
    NotImplementedError if this kind of link turns out to have none.
    """

    def write(self, data: bytes) -> None:
        """Send the bytes as they are."""

    def read(self, timeout: float) -> bytes:
        """Return some bytes as soon as there are any, or b"" once `timeout` seconds have passed."""

    def close(self) -> None:
        """Release the port."""


def canonical(address: str) -> str:
    """Return an address in its standard spelling, a serial device's name or a VISA resource, or raise an InputError."""
    address = address.strip()
    if found := re.fullmatch(r"([12]?\d|30)@(.+)", address):
        return f"PROLOGIX::{canonical(found[2])}::{int(found[1])}"
    if behind_adapter(address):
        return address
    if found := re.fullmatch(r"ASRL(.+?)(?:::INSTR)?", address, re.IGNORECASE):
        address = f"COM{found[1]}" if found[1].isdigit() else found[1]
    socket = re.fullmatch(r"TCPIP\d*::(.+)::(\d+)::SOCKET", address, re.IGNORECASE)
    if found := socket or re.fullmatch(r"(?!usb:)(?:(?:socket|tcp)://)?([\w.-]+):(\d+)", address):
        if not 0 < int(found[2]) < 65536:
            raise InputError(tr("{address!r} has no valid port number. Use one from 1 to 65535.", address=address))
        return f"TCPIP0::{found[1].lower().replace('localhost', '127.0.0.1')}::{int(found[2])}::SOCKET"
    if re.fullmatch(r"COM\d+", address, re.IGNORECASE):
        return address.upper()
    if re.match(r"(TCPIP|GPIB|USB|VXI|PXI|PRLGX|VICP)[\w-]*::", address, re.IGNORECASE):
        return re.sub(r"^([A-Za-z]+)::", r"\g<1>0::", address)
    if re.match(r"usb:.|.*[/\\]", address):
        return address
    raise InputError(
        tr(
            "{address!r} is not an address. Write one like COM3, /dev/ttyUSB0, usb:SERIAL, 192.0.2.5:5025, "
            "GPIB0::22::INSTR, or 22@COM7 behind a Prologix adapter.",
            address=address,
        )
    )


def behind_adapter(address: str) -> tuple[str, int] | None:
    """A Prologix adapter's address, and the instrument's number on its bus."""
    found = re.fullmatch(r"PROLOGIX::(.+)::(\d+)", address)
    return (found[1], int(found[2])) if found else None


def is_on_a_bus(address: str) -> bool:
    """Return whether a canonical address is on GPIB, where one instrument that is slow to answer holds up the rest."""
    return bool(re.search(r"(^|::)(GPIB|PROLOGIX)", address, re.IGNORECASE))


def is_serial(address: str) -> bool:
    """Return whether a canonical address is that of a serial port."""
    return "::" not in address


def open_plain(address: str, line: Line) -> Port:
    """Open a serial or VISA port for a canonical address that is not behind a Prologix adapter."""
    return SerialPort(address, line) if is_serial(address) else VisaPort(address, line)


class SerialPort:
    """A Port on a serial device, through pyserial.

    Its time-out is set only once, because setting it reconfigures the port and spoils a write that is still on its way.
    """

    def __init__(self, address: str, line: Line) -> None:
        import serial

        bits, parity, stop = list(line.framing)
        try:
            self._serial = serial.Serial(
                device_of(address), line.baud, int(bits), parity, int(stop), timeout=_TICK, write_timeout=line.timeout,
                xonxoff=line.flow == "xon-xoff", rtscts=line.flow == "rts-cts", dsrdtr=line.flow == "dtr-dsr",
                exclusive=True,
            )  # fmt: skip
        except (OSError, ValueError) as error:
            raise InstrumentError(tr("cannot open the port: {advice}", advice=_advice(error))) from None

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def read(self, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        while not (waiting := self._serial.in_waiting) and (left := deadline - time.monotonic()) > 0:
            if left < _TICK:
                time.sleep(min(left, 0.002))
            elif first := self._serial.read(1):
                return first
        return self._serial.read(waiting) if waiting else b""

    def close(self) -> None:
        self._serial.close()


def _usb_names(port: Any) -> list[str]:
    """Return a USB serial port's addresses: by its adapter's serial number, and then with its interface, from 1."""
    names = [f"usb:{port.serial_number}"]
    if interface := re.search(r":\w+\.(\d+)$", port.location or ""):
        names.append(f"{names[0]}#{int(interface[1]) + 1}")
    return names


def device_of(address: str) -> str:
    """Return the device name for a serial address.

    `usb:SERIAL` is looked up at every open, since an adapter can return under another name. `usb:SERIAL#2` is the
    second port of an adapter that has several.
    """
    if not address.startswith("usb:"):
        return address
    from serial.tools import list_ports

    ports = [port for port in list_ports.comports() if port.serial_number]
    found = [port.device for port in ports if address in _usb_names(port)]
    if len(found) == 1:
        return str(found[0])
    serials, present = [port.serial_number for port in ports], []
    for port in ports:
        names = _usb_names(port)
        name = names[-1] if serials.count(port.serial_number) > 1 else names[0]
        present.append(f"{name} ({port.device})")
    seen = ", ".join(sorted(present)) or tr("none")
    raise InstrumentError(
        tr("{count} USB serial ports have that serial number. Present: {seen}.", count=len(found), seen=seen)
    )


def idle_line_keys(address: str, given: Mapping[str, object]) -> dict[str, Text]:
    """Return those of a station's line keys that do nothing at this address on this system, each with the reason."""
    if not is_serial(address):
        reason = tr("the address is no serial port. Set the line on the instrument or its server")
        return {key: reason for key in ("baud", "framing", "flow") if given.get(key) not in (None, "none")}
    if given.get("flow") == "dtr-dsr" and os.name != "nt":
        return {"flow": tr("only Windows has DTR/DSR flow control. Use `gap` if commands are lost")}
    return {}


def _advice_on_visa(address: str, error: Exception) -> Text:
    cause, is_usb = str(error), address.upper().startswith("USB")
    is_missing = re.search(r"install|Could not (locate|open VISA)|No module|No backend|not found", cause)
    if is_usb and re.search("install|No backend", cause):
        return tr("USB needs the system's libusb (libusb-1.0-0 on Debian), or a vendor's VISA library. Install one.")
    if is_usb:
        return tr(
            "Check the address and the cable. On Linux, a udev rule must let your user open the device; "
            "on Windows it needs the WinUSB driver, or a vendor's VISA library."
        )
    if is_missing and address.upper().startswith("GPIB"):
        return tr(
            "No VISA backend serves this interface: install the vendor's VISA library, "
            "or linux-gpib and testexec's extra `gpib`."
        )
    if is_missing:
        return tr("No VISA backend serves this interface: install the vendor's VISA library.")
    return tr("Check the address, the cable and that the instrument is on.")


def _advice(error: Exception) -> Text:
    code, text = getattr(error, "errno", None), str(error)
    if code in (errno.EAGAIN, errno.EBUSY) or (os.name == "nt" and "PermissionError" in text):
        return tr("it is in use. Close the other program that has it open.")
    if code in (errno.EACCES, errno.EPERM):
        return tr("no permission. Add your user to the group that owns the port (often dialout), and log in again.")
    if code == errno.ENOENT or "FileNotFoundError" in text:
        return tr("there is no such port. Check the cable and the port's name.")
    return tr("{error}. Check that this is a serial port, and its baud rate and framing.", error=error)


class VisaPort:
    """A Port on a VISA resource. It is opened when it is made, and raises an InstrumentError if that fails.

    `address` is the resource's name, and `line` gives the time-out and the terminator. `manager` is a pyvisa
    ResourceManager. The default uses a vendor's VISA library if one is installed, else pyvisa-py; PYVISA_LIBRARY
    overrides that.
    """

    def __init__(self, address: str, line: Line, manager: Any = None) -> None:
        import pyvisa

        self._failure = pyvisa.errors.VisaIOError
        self._timed_out = pyvisa.constants.StatusCode.error_timeout
        self._unsupported = pyvisa.constants.StatusCode.error_nonsupported_operation
        self._timeout_attribute = pyvisa.constants.ResourceAttribute.timeout_value
        self._timeout = line.timeout
        self._while_open = ExitStack()
        # A socket has no end of message, and VISA drops what it holds at a time-out: so one byte at a time.
        self._stream = address.upper().endswith("::SOCKET")
        try:
            manager = manager or pyvisa.ResourceManager()
            self._resource = manager.open_resource(address, open_timeout=int(line.timeout * 1000))
            self._resource.timeout = self._waits = int(line.timeout * 1000)
            if not self._stream:  # some end a reply without EOI, and a read would then last its whole time-out
                self._resource.read_termination = (line.reply_end or "\n")[-1]
            more_to_come = pyvisa.constants.StatusCode.success_max_count_read
            self._while_open.enter_context(self._resource.ignore_warning(more_to_come))
        except Exception as error:  # the back ends raise anything, plain Exception included
            advice = _advice_on_visa(address, error)
            cause = " ".join(str(error).split())[:200].rstrip(".")
            raise InstrumentError(tr("cannot open it: {cause}. {advice}", cause=cause, advice=advice)) from None

    def _wait(self, seconds: float) -> None:
        milliseconds = int(seconds * 1000)
        if self._waits != milliseconds:
            self._resource.visalib.set_attribute(self._resource.session, self._timeout_attribute, milliseconds)
            self._waits = milliseconds

    def write(self, data: bytes) -> None:
        """Send the bytes as they are."""
        if not self._stream:
            self._wait(self._timeout)
        self._resource.visalib.write(self._resource.session, data)

    def read(self, timeout: float) -> bytes:
        """Return some bytes as soon as there are any, or b"" once `timeout` seconds have passed."""
        self._wait(max(timeout, 0.002))
        try:
            return bytes(self._resource.visalib.read(self._resource.session, 1 if self._stream else 4096)[0])
        except self._failure as error:
            if error.error_code != self._timed_out:
                raise
            return b""

    def clear(self) -> None:
        """Send a device clear. Raise NotImplementedError where there is none, as on USB through pyvisa-py."""
        self._wait(self._timeout)
        try:
            self._resource.clear()
        except self._failure as error:
            if error.error_code == self._unsupported:
                raise NotImplementedError from None
            raise

    def close(self) -> None:
        """Close the resource, ignoring any error."""
        with suppress(Exception), self._while_open:
            self._resource.close()
