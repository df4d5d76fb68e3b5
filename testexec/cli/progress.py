"""The plain progress display: one status line on a terminal, and whole lines in a log."""

import shutil
import sys
import time
from contextlib import suppress
from typing import Any

from testexec.base.words import Text, duration
from testexec.cli.output import said, width, write

_LOG_EVERY = 60.0
_HINTS = {
    "ask instruction": Text(" [Enter]", " [回车]"),
    "ask check": Text(" [y/n]", " [y/n]"),
    "ask reading": Text(""),
}
_LABELS = {
    "deviation": Text("deviation: ", "偏离："),
    "warning": Text("warning: ", "警告："),
    "danger": Text("!!! "),
}


def status_line(state: dict[str, Any]) -> Text:
    shown = ", ".join(f"{role} {value}" for role, value in state["readings"].items() if role != "setpoint")
    return Text("{d}{r}; {s} left, {t} in all", "{d}{r}；本步还需 {s}，共需 {t}").format(
        d=Text(*state.get("doing", ["starting", "正在启动"])),
        r=f" ({shown})" if shown else "",
        s=duration(state["step_left"]),
        t=duration(state["left"]),
    )


class Progress:
    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._shown = 0
        self._asking = False
        self._logged = time.monotonic()

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):  # a closed terminal must not stop the safe state
            write(sys.stderr, ["\r" + " " * self._shown + "\r" if self._shown else "", text])
        self._shown = 0

    def _line(self, text: str) -> None:
        self._logged = time.monotonic()
        self._write(("" if self._terminal else time.strftime("%H:%M:%S ")) + text + "\n")

    def event(self, kind: str, message: Text) -> None:
        self._asking = kind in _HINTS or kind == "waiting"
        indent = "" if kind in ("started", "block", "finished", "danger") else "  "
        if kind in _HINTS:
            self._line(f"> {said(message)}{said(_HINTS[kind])}")
        else:
            self._line(indent + said(_LABELS.get(kind)) + said(message))

    def step(self, state: dict[str, Any]) -> None:
        self._asking = False
        if not self._terminal and state["step_left"] >= _LOG_EVERY:
            self._line("  " + said(status_line({**state, "readings": {}})))

    def progress(self, state: dict[str, Any]) -> None:
        if self._terminal and not self._asking:
            line = "  " + said(status_line(state))
            while width(line) >= shutil.get_terminal_size().columns:
                line = line[:-1]
            self._write(line)
            self._shown = width(line)
        elif not self._terminal and time.monotonic() - self._logged > _LOG_EVERY:
            self._line("  " + said(status_line(state)))
