"""Carrying out a run in this terminal."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from testexec.engine.session import Ending, SessionOptions


def known_stops(ordered_at: float) -> list[str]:
    """Return the stop orders on this PC from before `ordered_at`, the Unix time when the command was given."""
    from testexec.bench.state_folder import StateFolder
    from testexec.safety import stop_orders

    return stop_orders.known_stops(StateFolder.of_this_pc(), ordered_at)


def attended(action: Callable[["SessionOptions"], "Ending"], keyboard: bool = True, **more: Any) -> "Ending":
    """Do a run, or a queue's runs, in this terminal. It stays until a source worked by hand is confirmed unloaded."""
    from testexec.bench.state_folder import StateFolder
    from testexec.cli.progress import TerminalDisplay
    from testexec.cli.spool import spooled
    from testexec.engine.prompting.unloading import await_unloading
    from testexec.engine.session import SessionOptions

    outcome = None
    with spooled(lambda: bool(outcome and outcome.signalled)):
        session_options = SessionOptions(TerminalDisplay(), keyboard, **more)
        outcome = action(session_options)
        with suppress(KeyboardInterrupt):  # its DANGER stands
            await_unloading(StateFolder.of_this_pc(), outcome.run, session_options.display, keyboard)
    return outcome
