"""Starting helper processes that outlive a closed terminal, hearing of a log-off, and keeping the PC awake."""

import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from typing import Any

from testexec.base.words import Text
from testexec.store.database import Store

if sys.platform == "win32":
    from testexec.watchdog.windows_orphan import Orphan as Helper
else:
    Helper = subprocess.Popen[bytes]


def python(module: str, *arguments: str) -> list[str]:
    """Return the command line that runs a module. -P keeps a stray file in the working folder from shadowing one."""
    return [sys.executable, "-P", "-m", module, *arguments]


def detached(command: list[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Start a process that is detached from this terminal. `options` are those of Popen."""
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        with suppress(PermissionError):  # whoever started us may end a whole job object, and may forbid leaving it
            return subprocess.Popen(command, creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB, **options)
        return subprocess.Popen(command, creationflags=flags, **options)
    return subprocess.Popen(command, start_new_session=True, **options)


def spawn(store: Store, *arguments: str) -> "subprocess.Popen[bytes]":
    """Run a testexec command on this store, detached, with its output in the store's log, in UTF-8."""
    with store.writing_beside():
        log = (store.side_folder / "detached.log").open("ab")
    with log:
        command = python("testexec", *arguments, "--db", str(store.path))
        environment = {**os.environ, "PYTHONIOENCODING": "utf-8"}
        return detached(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment)


def start_helper(module: str) -> Helper:
    """Run a module in a process that must outlast this one, with unbuffered pipes as its input and output."""
    if sys.platform == "win32":
        return Helper(python(module)[1:], detached)
    return detached(python(module), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)


def never_block(pipe: int) -> None:
    """Make a write to this pipe fail, and not wait, when the pipe is full."""
    if sys.platform == "win32":
        from testexec.watchdog import windows_orphan

        windows_orphan.never_block(pipe)
    else:
        os.set_blocking(pipe, False)


def before_the_end(listener: Callable[[Text], None], title: str, last: bool = False) -> AbstractContextManager[None]:
    """Inside the block, have Windows wait for the block's end before it ends this process with its console or session.

    `listener` is then called with the reason, on another thread. `title` names the process to the user, and `last`
    asks that other programs be ended first. Other systems send a signal instead, so there this does nothing.
    """
    if sys.platform == "win32":
        from testexec.watchdog.windows_ending import listening

        return listening(listener, title, last)
    return nullcontext()


@contextmanager
def awake() -> Iterator[None]:
    """Keep the PC from sleeping, where the system has a way to ask."""
    with ExitStack() as stack:
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            from wakepy import keep

            stack.enter_context(keep.running(on_fail="pass"))
        yield
