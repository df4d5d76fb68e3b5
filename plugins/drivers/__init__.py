"""The bundled drivers. None has met hardware: docs/instruments.md gives the evidence for each."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from testexec import hookimpl

if TYPE_CHECKING:
    from testexec.api import Driver


@hookimpl
def testexec_drivers() -> list[type[Driver[Any]]]:
    from .druck_pace5000 import Pace5000
    from .fluke_1524 import Fluke1524
    from .fluke_5520a import Fluke5520A
    from .fluke_9142 import Fluke9142
    from .keysight_34401a import Keysight34401A
    from .text import TextDriver

    return [Pace5000, Fluke1524, Fluke5520A, Fluke9142, Keysight34401A, TextDriver]
