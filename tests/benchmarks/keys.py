"""How soon the console answers a key during a run, seen through a terminal. It needs ptys."""

import os
import select
import shutil
import sqlite3
import statistics
import struct
import subprocess
import time
from contextlib import closing, suppress
from pathlib import Path

from support import COMMAND, background, cli, stored, until

# For each page: each key, and words that it brings onto the screen. Any further words are those of what the page then
# fetches, and are waited for but not timed.
ESCAPE, DOWN = b"\x1b", b"\x1b[B"
F8 = b"\x1b[19~"
HOME = (ESCAPE, b"Recent runs")
QUICK = [b"#", b"$", b"%", b"&", b"@", b"~"]  # typed without a pause, while the form's lists are being read
PAGES = {
    "the live run": [(b"l", b"Plan"), (b"?", b"Keys"), (b"?", b"Plan"), (F8, b"Abort the run"), (b"w", b"w"),
                     (ESCAPE, b"Plan"), HOME],
    "history": [(b"h", b"newest first", b"tractor/"), (b"j", b"j"), (b"\x7f", b"model, customer", b"tractor/"), HOME],
    "the due list": [(b"d", b"Soonest first", b"Model: M"), (DOWN, b"Model: M"), HOME],
    "Start": [(b"n", b"Before it starts"), *((key, key) for key in QUICK), (b"^", b"^"), HOME],
    "the signing list": [(b"s", b"Results", b"Error"), (DOWN, b"tractor/", b"Error"), HOME],
}  # fmt: skip


def with_certificates(db):
    """A copy of a store in which all but the newest 500 runs are issued, each for a UUT of its own that is due."""
    path = shutil.copy(db, f"issued-{db}")
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(
            "CREATE TEMP TABLE old AS SELECT id, time, rowid AS n FROM runs ORDER BY time DESC LIMIT -1 OFFSET 500"
        )
        db.execute(
            """INSERT INTO certificates (id, run, seq, time, uut, number, serial, name, model, maker, customer, own,
                condition, calibrated, due, serial_key, uut_key)
            SELECT id, id, 10003, time, 0, 'C' || n, 'S' || n, 'Thermometer', 'M' || n, 'Maker', 'Customer', 0,
                'as-found', date(time), date(time, '+1 year'), 's' || n, 'u' || n FROM old"""
        )
        for seq, step in enumerate(("calibrated", "checked", "approved"), 10000):
            db.execute(
                "INSERT INTO signoffs (id, run, seq, time, uut, step, person) SELECT id || ?, id, ?, time, 0, ?, 'Li' "
                "FROM old",
                [step, seq, step],
            )
    return path


def _processor_ms(pid):
    """What all of a process's threads have used, on Linux."""
    used = 0
    for path in Path(f"/proc/{pid}/task").glob("*/schedstat"):
        with suppress(OSError):
            used += int(path.read_text(encoding="utf-8").split()[0])
    return used / 1e6


def key_times(db, rounds=4):
    """For each page, its keys with their ms on the clock and on the processor."""
    import fcntl
    import termios

    def wait_for(words, seconds, seen=b""):
        deadline = time.perf_counter() + seconds
        while (
            not (words and words in seen) and select.select([ours], [], [], max(0, deadline - time.perf_counter()))[0]
        ):
            seen += os.read(ours, 65536)
        assert words in seen, words
        return seen

    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 40, 140, 0, 0))
    times = {page: [] for page in PAGES}
    with background("run", "tractor/temperature", "--sim", "--speed", 10, "--db", db):
        until(lambda: stored("SELECT 1 FROM live", f"{db}.locks/mailbox.db"))
        with subprocess.Popen([*COMMAND, "console", "--db", db], stdin=theirs, stdout=theirs, stderr=theirs) as console:
            try:
                wait_for(b"Plan", 30)
                os.write(ours, ESCAPE)
                wait_for(b"overdue", 30)
                for page, keys in [*PAGES.items()] * rounds:
                    for key, words, *later in keys:
                        wait_for(b"", 0.01 if key in QUICK else 0.45)
                        used, began = _processor_ms(console.pid), time.perf_counter()
                        os.write(ours, key)
                        seen = wait_for(words, 10)
                        taken = 1000 * (time.perf_counter() - began)
                        times[page].append((key, taken, _processor_ms(console.pid) - used))
                        for more in later:
                            wait_for(more, 30, seen)
            finally:
                console.kill()
        cli("abort", "--db", db)
    return times


def keys_of(db):
    for page, times in key_times(with_certificates(db)).items():
        _, clock, processor = zip(*times, strict=True)
        said = [f"{statistics.median(each):.0f}, {max(each):.0f} ms" for each in (clock, processor)]
        yield f"Console keys, {page}: median, longest", "{}; on the processor {}".format(*said)
