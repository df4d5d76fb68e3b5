"""Ways to run the product and to stand in for instruments, for every test."""

import ctypes
import io
import json
import os
import queue
import select
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
import tomllib
from contextlib import ExitStack, closing, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import pytest
import serial_lines
import tomli_w
import windows

from testexec.cli.main import main

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "testexec"]
WINDOWS = os.name == "nt"
WINE = WINDOWS and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")
KILLED = 15 if WINDOWS else -9  # the exit status of a runner that the watchdog or a simulated fault has ended
on_windows = pytest.mark.skipif(not WINDOWS, reason="needs Windows or Wine")
serial_port = pytest.mark.skipif(not serial_lines.AVAILABLE, reason="needs TESTEXEC_NULL_MODEMS")
TRANSPORTS = ["tcp", pytest.param("pty", marks=serial_port)]  # on Windows, a COM port stands in for the pty


def posix(needs):
    """Skip a test on Windows, which lacks what it `needs`."""
    return pytest.mark.skipif(WINDOWS, reason=f"needs {needs}")


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cli(*arguments, status=0):
    """Run a command in this process, which is quick, and check its exit status."""
    out, err = io.StringIO(), io.StringIO()
    with patch("sys.argv", ["testexec", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as end:
            done = Done(end.code or 0, out.getvalue(), err.getvalue())
    assert "TESTEXEC_DEBUG" not in done.err, done.err
    assert status is None or done.status == status, done.out + done.err
    return done


def typing(*lines):
    """Have a command in this process find these lines piped in."""
    piped = queue.SimpleQueue()
    for line in (*lines, None):
        piped.put(line)
    return patch("testexec.engine.prompting.prompter._typed_lines", lambda: piped)


def child(*arguments, status=0, typed="", **options):
    """Run a command as a user does, in a process of its own."""
    ran = subprocess.run(
        [*COMMAND, *map(str, arguments)], input=typed, capture_output=True, encoding="utf-8", timeout=120, **options
    )
    assert "Traceback" not in ran.stderr and ran.returncode == status, ran.stdout + ran.stderr
    return Done(ran.returncode, ran.stdout, ran.stderr)


@contextmanager
def background(*arguments, command=COMMAND, **options):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    with subprocess.Popen([*command, *map(str, arguments)], encoding="utf-8", **options) as process:
        try:
            yield process
        finally:
            process.kill()


def send(process, name):
    """Send a signal to a run that has begun. On Windows, SIGINT is Ctrl-C, and SIGTERM is Ctrl-Break."""
    if not WINDOWS:
        process.send_signal(getattr(signal, name))
    elif name == "SIGKILL":
        process.kill()
    else:
        event = {"SIGINT": windows.CTRL_C, "SIGTERM": windows.CTRL_BREAK}[name]
        windows.console_event(windows.runner_of(process.pid)[1], event)


def until(condition, seconds=60):
    """Wait for another process to get somewhere."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def write(name, content):
    """A text, or a dict as TOML."""
    path = Path(name)
    path.write_text(content if isinstance(content, str) else tomli_w.dumps(content), encoding="utf-8")
    return path


def read(name):
    return tomllib.loads(Path(name).read_text(encoding="utf-8"))


def sql(query, *values, db="store.db"):
    with closing(sqlite3.connect(db, timeout=30)) as connection, connection:
        return connection.execute(query, values).fetchall()


def stored(query, db="store.db"):
    """Rows, or none while the store is still being made."""
    with suppress(sqlite3.OperationalError):
        return Path(db).exists() and sql(query, db=db)


def points(result, item=0):
    return result["items"][item]["points"]


def values(result, key, item=0):
    return [point[key] and point[key]["value"] for point in points(result, item)]


@dataclass
class Served:
    process: subprocess.Popen
    station: Path

    def live(self):
        """The sources that are on, as the instruments' side knows it."""
        with socket.create_connection(("127.0.0.1", read(self.station)["backend"]["control"])) as link:
            link.sendall(b'{"do": "live"}\n')
            return json.loads(link.makefile().readline())


@contextmanager
def served(sequence, *arguments, station="station.toml"):
    """`sim serve`. On Windows it has only sockets, so for `pty` each gets a COM port in front of it."""
    through_com = WINDOWS and "pty" in arguments
    arguments = ["tcp" if through_com and each == "pty" else each for each in arguments]
    with (
        background("sim", "serve", sequence, "-o", station, *arguments, stdout=subprocess.PIPE) as process,
        ExitStack() as cables,
    ):
        assert any(line.startswith("Ready") for line in iter(process.stdout.readline, ""))
        if through_com:
            data = read(station)
            for keys in (keys for keys in data["instruments"].values() if "address" in keys):
                keys["address"] = cables.enter_context(serial_lines.serial_port_to(keys["address"]))
            write(station, data)
        yield Served(process, Path(station))


@contextmanager
def closed_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


class Fake:
    """An instrument on a loopback socket or a serial port.

    `replies` maps a command to bytes, a text (which gets a line end), a list of those to give in turn, or a
    function of the fake. `heard` lists the commands that came.
    """

    def __init__(self, replies, transport="tcp", end=b"\n"):
        self.replies, self.end, self.heard = dict(replies), end, []
        self._done = threading.Event()
        self._link = None
        if transport == "pty":
            self.cable = serial_lines.Cable()
            self.address, self._listener = self.cable.address, None
        else:
            self._listener = socket.create_server(("127.0.0.1", 0))
            self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()
        if self._listener:
            self._listener.close()
            self.hang_up()
        else:
            self.cable.close()

    def send(self, data):
        data = data.encode() + self.end if isinstance(data, str) else data
        with suppress(OSError, AttributeError):
            self._link.sendall(data) if self._listener else self.cable.write(data)

    def hang_up(self):
        link, self._link = self._link, None
        if link:
            link.close()

    def idle(self):
        """Called about fifty times a second."""

    def _receive(self):
        if not self._listener:
            return self.cable.read() or self.idle() or b""
        ready = select.select([end for end in (self._link, self._listener) if end], [], [], 0.02)[0]
        if not ready:
            self.idle()
        elif ready[0] is self._listener:
            self.hang_up()
            self._link = self._listener.accept()[0]
            self._link.settimeout(2)
        else:
            with suppress(OSError):
                if data := self._link.recv(4096):
                    return data
            self.hang_up()
        return b""

    def _serve(self):
        held = b""
        while not self._done.is_set():
            *lines, held = (held + self._receive()).replace(b"\r", b"\n").split(b"\n")
            for command in (line.decode("latin-1") for line in lines if line):
                self.heard.append(command)
                reply = self.replies.get(command)
                if isinstance(reply, list):
                    reply = reply.pop(0) if len(reply) > 1 else reply[0]
                reply = reply(self) if callable(reply) else reply
                if reply is not None:
                    self.send(reply)
