"""Ways to run the product and to stand in for instruments, for every test."""

import io
import json
import os
import select
import socket
import sqlite3
import subprocess
import sys
import threading
import time
import tomllib
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import pytest
import tomli_w

from testexec.cli.main import main

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "testexec"]
posix = pytest.mark.skipif(os.name == "nt", reason="needs ptys or POSIX signals")
TRANSPORTS = ["tcp", pytest.param("pty", marks=posix)]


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


def child(*arguments, status=0, typed="", **options):
    """Run a command as a user does, in a process of its own."""
    ran = subprocess.run(
        [*COMMAND, *map(str, arguments)], input=typed, capture_output=True, encoding="utf-8", timeout=120, **options
    )
    assert "Traceback" not in ran.stderr and ran.returncode == status, ran.stdout + ran.stderr
    return Done(ran.returncode, ran.stdout, ran.stderr)


@contextmanager
def background(*arguments, **options):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], encoding="utf-8", **options) as process:
        try:
            yield process
        finally:
            process.kill()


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
    with background("sim", "serve", sequence, "-o", station, *arguments, stdout=subprocess.PIPE) as process:
        assert any(line.startswith("Ready") for line in iter(process.stdout.readline, ""))
        yield Served(process, Path(station))


class Fake:
    """An instrument on a loopback socket or a pty.

    `replies` maps a command to bytes, a text (which gets a line end), a list of those to give in turn, or a
    function of the fake. `heard` lists the commands that came.
    """

    def __init__(self, replies, transport="tcp", end=b"\n"):
        self.replies, self.end, self.heard = dict(replies), end, []
        self._done = threading.Event()
        self._link = None
        if transport == "pty":
            import tty

            self._fd, self._other = os.openpty()
            tty.setraw(self._other)
            os.set_blocking(self._fd, False)
            self.address, self._listener = os.ttyname(self._other), None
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
            os.close(self._fd)
            os.close(self._other)

    def send(self, data):
        data = data.encode() + self.end if isinstance(data, str) else data
        with suppress(OSError, AttributeError):
            self._link.sendall(data) if self._listener else os.write(self._fd, data)

    def hang_up(self):
        link, self._link = self._link, None
        if link:
            link.close()

    def idle(self):
        """Called about fifty times a second."""

    def _receive(self):
        ends = [end for end in (self._link, self._listener) if end] if self._listener else [self._fd]
        ready = select.select(ends, [], [], 0.02)[0]
        if not ready:
            self.idle()
        elif not self._listener:
            return os.read(self._fd, 4096)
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
