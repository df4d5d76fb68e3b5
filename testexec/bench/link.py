"""Commands and replies over a port, with a deadline and a size limit on every reply."""

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from testexec.base.errors import InstrumentError, LinkDown, NoReply, Silence
from testexec.base.words import tr
from testexec.bench.background_call import BackgroundCall
from testexec.bench.ports import Line, Port, is_serial

MAX_REPLY = 65_536
_BLANK = "".join(map(chr, [*range(33), 127]))  # spaces, and the control characters that frame a reply
_NAK = "\x15"
_REFUSAL = re.compile(
    r"(?<![a-z])(?<!no )(?:err|busy|wait|fail|fault|nak|bad|invalid|illegal|unknown|undefined|denied|not )|^\?",
    re.IGNORECASE,
)
_PAUSE = 0.1  # seconds, which end a reply that has no terminator
_QUIET = 0.02
_SLICE = 1.0
_DRAIN = 0.25  # a backlog is read far faster than a stream adds to it


def shown(data: bytes | str) -> str:
    """Return bytes or text as an error message shows them: as a bytes literal, cut off after 120 bytes.

    >>> print(shown("25 °C"))
    b'25 \\xc2\\xb0C'
    """
    raw = data.encode("utf-8", "replace") if isinstance(data, str) else bytes(data)
    return f"{raw[:120]!r}" + (f"… ({len(raw)} bytes)" if len(raw) > 120 else "")


def is_a_refusal(reply: str) -> bool:
    """Return whether a reply has one of the usual words by which instruments turn a command down."""
    return bool(_REFUSAL.search(reply))


def _text(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("gbk", "replace") if re.search(b"\xa1[\xe3\xe6]|\xa6\xb8", data) else data.decode("latin-1")


class Link:
    """The connection to one address, through which a driver sends commands and reads replies.

    It takes the address, its Line, and an `opener` that makes the Port on first use. Most drivers need only `write` and
    `query`; a binary protocol uses `send` and `receive`. Every failure is raised as an InstrumentError.

    Several roles may share a link, and `owner` is the driver that last set the instrument up. `dirty` means that a
    reply may still be on its way: nothing is read until the link is in step again. `upsets` counts the signs that
    replies were out of step. Silence is not such a sign, since a link that lags has a reply ready. It sets `overdue`
    instead, because the missing reply may yet arrive as the answer to another query.
    """

    def __init__(self, address: str, line: Line, opener: Callable[[str, Line], Port]) -> None:
        self.address = address
        self.line = line
        self.is_serial = is_serial(address)
        self.owner: object = None
        self.background_call: BackgroundCall | None = None  # the last call that was made on another thread
        self.is_in_a_call = False
        self.dirty = False
        self.upsets = 0
        self.overdue = self._has_answered_since = False
        self.trace: Callable[[str, str, bytes], None] | None = None
        self.before_wait: Callable[[float], None] | None = None
        self.is_socket = address.endswith("::SOCKET")
        self._is_stream = self.is_serial or self.is_socket
        self.heard = False
        self.last_reply = ""
        self.closings = 0  # after each, another instrument may have the address
        self._has_device_clear = not self._is_stream
        self._opener = opener
        self._port: Port | None = None
        self._buffer = bytearray()
        self._untraced = b""
        self._sent: list[str] = []
        self._last_write = 0.0
        self._markers_owed = 0
        self._end = re.compile(re.escape(line.reply_end.encode("latin-1")) if line.reply_end else b"[\r\n\x03]")
        self._prompt = re.compile(rf"^(?:(?:{line.prompt})\s*)+") if line.prompt else None
        self._last_byte = 0.0
        self.prompted = False
        self.stale: list[str] = []  # the lines that came ahead of the last marker's answer

    @property
    def is_busy(self) -> bool:
        """Whether a driver is using it just now, on any thread."""
        return self.is_in_a_call or bool(self.background_call and not self.background_call.done.is_set())

    def _may_wait(self, seconds: float) -> None:
        if self.before_wait:
            self.before_wait(seconds)

    def _open(self) -> Port:
        if self._port is None:
            self._may_wait(self.line.timeout + 30)  # loading a VISA library can be slow
            try:
                self._port = self._opener(self.address, self.line)
            except InstrumentError as error:
                raise LinkDown(error) from None
        return self._port

    @contextmanager
    def hurried(self, timeout: float) -> Iterator[None]:
        """Open the port as usual, and then wait at most `timeout` seconds for each reply."""
        self._open()
        line, was_dirty = self.line, self.dirty
        self.line = replace(line, timeout=min(timeout, line.timeout))
        try:
            yield
        finally:
            self.line, self.dirty = line, self.dirty or was_dirty  # a late reply has not had its full time

    def _trace_replies(self) -> None:
        """Trace the bytes received so far. A socket is read byte by byte, but is traced in whole replies."""
        if self.trace and self._untraced:
            self.trace(self.address, "<", self._untraced)
        self._untraced = b""

    def close(self) -> None:
        """Close the port, and drop what is unread. The link reopens when it is next used."""
        self._trace_replies()
        port, self._port = self._port, None
        self._buffer.clear()
        if self.is_socket:  # what the old connection owed goes with it
            self.upsets += self.overdue and self._has_answered_since  # and so does any proof that it lagged
            self._markers_owed, self.overdue, self._has_answered_since = 0, False, False
        if port is not None:
            self.closings += 1
            with suppress(Exception):
                port.close()

    def _broken(self, error: Exception) -> InstrumentError:
        cause = str(error) or type(error).__name__
        said = [tr("the link failed ({error}). Check the address, the cable and the power.", error=cause)]
        if self._buffer:
            said.append(tr("Received {data}.", data=shown(bytes(self._buffer))))
        self._note_stray(self._buffer)
        self.close()
        self.dirty = True
        return LinkDown(*said)

    def send(self, data: bytes) -> None:
        """Send bytes as they are, with no terminator, once the line's `gap` has passed. Raise LinkDown on failure."""
        port = self._open()
        self._may_wait(self.line.gap + (0.0 if self._is_stream else self.line.timeout))
        if self.line.gap:
            time.sleep(max(0.0, self._last_write + self.line.gap - time.monotonic()))
            self._last_write = time.monotonic()
        if self.trace:
            self._trace_replies()
            self.trace(self.address, ">", data)
        try:
            port.write(data)
        except Exception as error:  # a vanished port raises OSError, termios.error or a VISA error
            raise self._broken(error) from None
        self._may_wait(0)

    def _fill(self, timeout: float) -> bool:
        port = self._open()
        # A byte stream can be waited for in slices, so that a hang in the port is soon told from a slow reply.
        slices, data = math.ceil(timeout / _SLICE) if self._is_stream else 1, b""
        for _ in range(slices):
            self._may_wait(timeout / slices)
            try:
                if data := port.read(timeout / slices):
                    break
            except Exception as error:
                raise self._broken(error) from None
        self._may_wait(0)
        if self.trace:
            self._untraced += data
            if not data or self._end.search(data) or len(self._untraced) > 200:
                self._trace_replies()
        self._buffer += data
        if data:
            self.heard, self._last_byte = True, time.monotonic()
        return bool(data)

    def receive(self, complete: Callable[[bytearray], int], deadline: float | None = None, take: bool = True) -> bytes:
        """Wait for the next frame of bytes, and return it. With `take` false it stays to be read again.

        `complete` is called with the bytes so far, and returns the frame's length, or 0 while more are needed. Raise
        NoReply at `deadline`, a value of `time.monotonic()`; the default is the line's time-out from now.
        """
        deadline = deadline or time.monotonic() + self.line.timeout
        while not (length := complete(self._buffer)):
            left = deadline - time.monotonic()
            if len(self._buffer) > MAX_REPLY:
                held = shown(bytes(self._buffer))
                self._buffer.clear()
                self.dirty = True
                raise InstrumentError(
                    tr(
                        "the reply passed the limit of {max_reply} bytes without an end: {held}",
                        max_reply=MAX_REPLY,
                        held=held,
                    )
                )
            if left <= 0 or not self._fill(self.line.timeout if 0.95 < left / self.line.timeout <= 1 else left):
                self.dirty = self.overdue = True
                self._note_stray(self._buffer)
                raise self._no_reply()
        frame = bytes(self._buffer[:length])
        del self._buffer[: length * take]
        return frame

    def _bare(self, data: bytes) -> str:
        """A line without its framing, flow control and prompts."""
        line = _text(data.translate(None, b"\x11\x13"))
        if _NAK in line and line.strip(_BLANK) == "":
            return "NAK"
        line = line.strip(_BLANK)
        if self._prompt and (found := self._prompt.match(line + " ")):
            self.prompted, line = True, line[found.end() :]
        return line.strip(_BLANK)

    def _is_stray(self, data: bytes | bytearray) -> bool:
        """Whether bytes that no query waits for are more than echoes and blank lines."""
        if not data.strip(b"\r\n"):
            return False
        lines = (self._bare(bytes(part)) for part in self._end.split(data))
        return not all(any(echo.startswith(line) for echo in ("[OK]", *self._sent)) for line in lines)

    def _note_stray(self, data: bytes | bytearray) -> None:
        if not self.line.streams and self._is_stray(data):
            self.upsets += 1

    def _no_reply(self) -> NoReply:
        waited = tr("within {timeout:g} s to {command!r}") if self._sent else tr("within {timeout:g} s")
        waited = waited.format(timeout=self.line.timeout, command=self._sent[-1] if self._sent else "")
        if not self._buffer:
            return Silence(
                tr(
                    "no reply {waited}; nothing was received. Check the cable, the baud rate and the terminator.",
                    waited=waited,
                )
            )
        advice = tr("It has no terminator, or was cut off. See `reply_end`.")
        if sum(not 32 <= byte < 127 for byte in self._buffer) > len(self._buffer) / 3:
            advice = tr("That looks like the wrong baud rate.")
        received = shown(bytes(self._buffer))
        return NoReply(
            tr(
                "no whole reply {waited}; received {received}. {advice}",
                waited=waited,
                received=received,
                advice=advice,
            )
        )

    def write(self, command: str) -> None:
        """Send one command with its terminator. One with a line break is refused, as it could carry a second."""
        if "\r" in command or "\n" in command:
            raise InstrumentError(tr("the command {command!r} holds a line break, and was not sent.", command=command))
        earlier = [] if self.line.repeats_commands else self._sent[-15:]
        self._sent = [*earlier, command.strip(_BLANK)]
        self.send((command + self.line.command_end).encode("utf-8"))

    def _line_length(self, data: bytearray) -> int:
        if end := self._end.search(data):
            return end.end()
        if self.line.reply_end != "" or not data:
            return 0
        self.peek(_PAUSE)  # with no terminator, a pause ends the line
        end = self._end.search(data)
        return end.end() if end else len(data)

    def read_line(self, deadline: float | None = None) -> str:
        """Return the next line, stripped. Blank lines, echoes and a lone [OK] are passed over.

        Raise NoReply at `deadline`, a value of `time.monotonic()`; the default is the line's time-out from now.
        """
        deadline = deadline or time.monotonic() + self.line.timeout
        passed = b""
        while True:
            try:
                frame = self.receive(self._line_length, deadline)
            except NoReply as error:
                if passed.strip():
                    raise type(error)(error, tr("Before that came {data}.", data=shown(passed))) from None
                raise type(error)(error) from None
            line = self._bare(self._end.sub(b"", frame))
            if line and line != "[OK]" and line not in self._sent:
                self.last_reply = line.removeprefix("[OK]").removesuffix("[OK]").strip()
                return self.last_reply
            passed = (passed + frame)[-200:]
            if time.monotonic() > deadline:
                self.dirty = True
                raise NoReply(
                    tr(
                        "no reply within {timeout:g} s; received only {passed}.",
                        timeout=self.line.timeout,
                        passed=shown(passed),
                    )
                )

    def query(self, command: str, within: float | None = None) -> str:
        """Send one command, and return the line that answers it.

        Raise NoReply if none comes `within` so many seconds, by default the line's time-out. Raise an InstrumentError
        if something that was not asked for is already in the buffer.
        """
        if self._buffer and self._is_stray(self._buffer):
            self.dirty = True
            raise InstrumentError(
                tr("it sent {bytes} unasked, so its replies are out of step.", bytes=shown(bytes(self._buffer)))
            )
        self.dirty = True  # until the reply is in, whatever interrupts the wait
        self.write(command)
        reply = self.read_line(within and time.monotonic() + within)
        self.dirty, self._has_answered_since = False, self.overdue
        return reply

    def gather(self) -> None:
        """Take in what has already come, so that the next query sees anything that was sent unasked."""
        self.peek(0.002)

    def peek(self, quiet: float) -> bytes:
        """What is waiting on a byte stream, once nothing has come for `quiet` seconds. It stays to be read."""
        while self._is_stream and quiet and len(self._buffer) < 1000 and self._fill(quiet):
            pass
        return bytes(self._buffer)

    def refuse_more(self, quiet: float) -> None:
        """Raise an InstrumentError if more follows a reply unasked within `quiet` seconds.

        The first reply may then have been a status line, or the answer to something else.
        """
        if not self.line.streams and self._is_stray(more := self.peek(quiet)):
            self.dirty = True
            raise InstrumentError(
                tr("{more} followed its reply unasked, so it is not known which is the answer.", more=shown(more))
            )

    def keep_silent(self, seconds: float) -> None:
        """Leave the line idle for this long after the last byte that came."""
        if self.is_serial:
            time.sleep(max(0.0, self._last_byte + seconds - time.monotonic()))

    def _clear_device(self) -> bool:
        """Send a device clear if the port has one, and return whether it was sent.

        Where replies are whole messages, reading for one that is not there makes an error. A clear makes none.
        """
        if not self._has_device_clear or self.line.streams:
            return False
        clear = getattr(self._open(), "clear", None)
        if clear is None:
            return False
        self._may_wait(self.line.timeout)
        try:
            clear()
        except NotImplementedError:
            self._has_device_clear = False
            return False
        except Exception as error:
            raise self._broken(error) from None
        self._may_wait(0)
        self._note_stray(self._buffer)
        self._buffer.clear()
        self._markers_owed, self.overdue = 0, False
        return True

    def discard(self, quiet: float = _QUIET) -> None:
        """Throw away what has arrived, until nothing comes for `quiet` seconds."""
        if self._clear_device():
            return
        deadline = time.monotonic() + self.line.timeout + quiet
        while self._fill(quiet):
            if time.monotonic() > deadline + 2:
                held = shown(bytes(self._buffer))
                self._buffer.clear()
                raise InstrumentError(tr("it never stops sending ({held}), so no reply can be trusted.", held=held))
            del self._buffer[:-MAX_REPLY]
        self._note_stray(self._buffer)
        self._buffer.clear()

    def listen_for_strays(self) -> None:
        """Discard any spare reply, and count it in `upsets`.

        For an instrument that has no query with a known answer, this is the only way to see that its replies lag.
        """
        if self._is_stream and not self.line.streams:
            self.discard(self.line.timeout if self.overdue else _QUIET)

    def drop_backlog(self) -> None:
        """Throw away what a stream has sent so far."""
        if self.is_socket:  # hours of it may be queued on the way
            self.close()
        until = time.monotonic() + _DRAIN
        while self._port is not None and self._fill(0.005) and time.monotonic() < until:
            self._buffer.clear()
        self._buffer.clear()

    def wait_out(self) -> None:
        """Get back in step with an instrument that has no query with a known answer."""
        if not self.line.streams:  # a stream answers nothing, so it is never out of step
            self.discard(self.line.timeout)
        self.dirty = False

    def resynchronise(self, query: str, is_answer: Callable[[str], bool]) -> None:
        """Get back in step: send a query whose answer is known, and read until `is_answer` accepts a line.

        Replies keep their order, so the lines before that one are stale. The last of them are kept in `stale`.
        """
        self._note_stray(self._buffer)
        self._buffer.clear()
        self.stale, cleared = [], self._clear_device()
        self._markers_owed += 1
        self.write(query)
        deadline = time.monotonic() + self.line.timeout
        while not is_answer(line := self.read_line(deadline)):
            self.upsets += 1
            self.stale = [*self.stale[-9:], line]
            if time.monotonic() > deadline:
                raise NoReply(
                    tr("{query!r} did not get its usual answer; received {line}.", query=query, line=shown(line))
                )
        if self._markers_owed > 1:  # an earlier marker may be the one that was answered: wait the others out
            self.discard(self.line.timeout)
        elif self._is_stream:
            self.discard()
        elif not cleared:  # where replies are whole messages, a read for nothing would queue an error
            self._note_stray(self._buffer)
            self._buffer.clear()
        self._markers_owed = 0
        self.dirty = False
