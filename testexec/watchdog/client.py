"""The runner's end of the watchdog: a second process that makes the bench safe if the runner is killed or hangs.

The runner writes to its standard input: first the station, then a line for each sign of life that says how many
seconds may pass before the next. `guard` and `release` name the sources to look after. `done` dismisses it, and
`rescue` leaves it a source that the runner could not reach. Any other end of that input means that the runner died.
"""

import json
import os
import subprocess
import threading
from contextlib import suppress

from testexec.base.errors import ExecutiveError
from testexec.base.toml_files import to_json
from testexec.base.words import tr
from testexec.bench.station import Station
from testexec.store.database import Store
from testexec.watchdog.processes import Helper, never_block, start_helper

IN_DRIVER = 3.0  # a driver may compute for this long; a wait for a reply adds its time-out
ELSEWHERE = 60.0  # a slow disk or a first import must not be taken for a hang
_START = 60.0
_NOT_STARTED = tr("the watchdog did not start, so no source was switched on.")


class Watchdog:
    """The runner's handle on the watchdog process.

    Until `start`, it does nothing. It is `lost` once the process has ended, or has stopped listening.
    """

    def __init__(self) -> None:
        self._process: Helper | None = None
        self.lost = False

    def start(self, station: Station, store: Store, run: str, sequence: str) -> None:
        """Start the watchdog process, and wait until it is ready. Raise an ExecutiveError if it does not start."""
        try:
            self._process = process = start_helper("testexec.watchdog.process")
        except OSError as error:
            raise ExecutiveError(_NOT_STARTED, error) from None
        brief = {"station": station.layer.data, "store": str(store.path), "run": run, "sequence": sequence}
        self._say(to_json({**brief, "pid": os.getpid()}))
        assert process.stdin is not None and process.stdout is not None
        timer = threading.Timer(_START, process.kill)
        try:
            timer.start()  # in here, since a signal may come while it starts, and it would hold up the exit
            ready = any(line.strip() == b"ready" for line in iter(process.stdout.readline, b""))
        finally:
            timer.cancel()
            process.stdout.close()
        if not ready:
            raise ExecutiveError(_NOT_STARTED)
        never_block(process.stdin.fileno())  # a watchdog that is frozen must not freeze the run

    def _say(self, line: str) -> None:
        if process := self._process:
            assert process.stdin is not None
            with suppress(OSError):
                if process.stdin.write(line.encode() + b"\n"):
                    return
            self._process, self.lost = None, True
            process.kill()

    def beat(self, seconds: float = ELSEWHERE) -> None:
        """Send a sign of life. If the next does not come within `seconds`, the runner is taken to have hung."""
        if self._process:
            self._say(f"{seconds:g}")

    def guard(self, source: str, identity: str) -> None:
        """Have the watchdog look after a source, which gave this identity and may be switched on."""
        self._say("guard " + json.dumps([source, identity]))

    def release(self, source: str) -> None:
        """Have the watchdog stop looking after a source. It is safe and its item is over, so it may be unplugged."""
        self._say("release " + json.dumps(source))

    def dismiss(self, rescue: bool = False) -> None:
        """Tell the watchdog to end. With `rescue` it stays, and keeps trying the sources that it guards."""
        process = self._process
        self._say("rescue" if rescue else "done")
        self._process = None
        if process and process.stdin:
            process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(0 if rescue else 5)
