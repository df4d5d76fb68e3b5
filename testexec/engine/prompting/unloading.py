"""Having the operator unload a source that is worked by hand. Only a person can make it safe, so the run insists."""

import time
from collections.abc import Callable
from contextlib import suppress

from testexec.base.enums import PromptKind
from testexec.base.words import Text, joined, tr
from testexec.bench.operator import Operator, Prompt
from testexec.bench.state_folder import StateFolder
from testexec.engine.prompting.display import Display
from testexec.engine.prompting.prompter import set_aside, typed_line
from testexec.safety import dangers
from testexec.safety.interlock import Interlock

UNLOAD = tr("Bring the {role} to its safe state: unloaded, vented or off.")
_WHY = tr("it may still be loaded")


def raise_unloading(interlock: Interlock, stand_in: Operator | None) -> Text | None:
    """Put each hand-worked source that may be loaded in DANGER. Gives the warning, if there is one."""
    warnings = []
    for source in [source for source in interlock.live if source.driver is None]:
        done = None
        with suppress(Exception):  # a stand-in that fails has unloaded nothing
            done = stand_in.ask(Prompt(PromptKind.INSTRUCTION, UNLOAD, "safe", source.name)) if stand_in else None
        if done is None:
            warnings.append(interlock.raise_danger(source, _WHY).warning)
        else:
            interlock.confirm_safe(source)
    return joined(dict.fromkeys(warnings), " ") or None


def demand_unloading(interlock: Interlock, stand_in: Operator | None, display: Display | None) -> None:
    """Call `raise_unloading`, and show its warning at once, without waiting for a store that may be locked."""
    warning = raise_unloading(interlock, stand_in)
    if warning and display:
        display.demand(warning)


def await_unloading(
    folder: StateFolder, run: str, display: Display | None, keyboard: bool, tick: Callable[[], None] | None = None
) -> None:
    """Fill the screen until the run's hand-worked sources are confirmed unloaded: here, in a console, or by command.

    With no `tick` the run has ended, and this gives up when nobody can type.
    """

    def loaded() -> list[dangers.LiveSource]:
        return [danger for danger in dangers.standing(folder) if danger.run == run and not danger.address]

    try:
        if waiting := loaded():
            set_aside(keyboard, display)  # what was typed for an earlier prompt confirms nothing
        if waiting and display:
            display.demand(joined(dict.fromkeys(danger.warning for danger in waiting), " "))
        while waiting := loaded():
            try:
                if typed_line(keyboard) is not None:
                    for danger in waiting:
                        dangers.confirm_safe(folder, danger.keys, dangers.UNLOADED)
            except EOFError:
                keyboard = False
            if tick:
                tick()
            elif not keyboard:
                return
            time.sleep(0.05)
    finally:
        if display:
            display.demand(None)
