"""A process that Windows does not count as our descendant, so that "End process tree" and `taskkill /T` pass it by.

Those follow each process's parent. This one is started by a go-between that ends at once, which breaks the chain.
"""

import sys

assert sys.platform == "win32"

import _winapi
import msvcrt
import os
import subprocess
import weakref
from collections.abc import Callable

# Its arguments are a venv's python.exe and the command. It gives the new process's id as its exit status.
_GO_BETWEEN = """
import os, subprocess, sys
os.environ["__PYVENV_LAUNCHER__"] = sys.argv[1]
os._exit(subprocess.Popen(sys.argv[2:], stdin=0, stdout=1).pid)
"""
_PIPE_BYTES = 65536  # as on Linux. The default is a few seconds' worth of signs of life
_PIPE_NOWAIT = 1
_TERMINATE_AND_WAIT = 0x00100001  # PROCESS_TERMINATE | SYNCHRONIZE


def never_block(pipe: int) -> None:
    """Make a write to a full pipe fail at once. `os.set_blocking` can do so only from Python 3.12."""
    _winapi.SetNamedPipeHandleState(msvcrt.get_osfhandle(pipe), _PIPE_NOWAIT, None, None)


class Orphan:
    """Python with these arguments, and with unbuffered pipes as its `stdin` and `stdout`. It is used like a Popen.

    `start` stands for Popen, and starts the go-between. A venv's python.exe is only a launcher, so the real interpreter
    is run and is told of the venv, as multiprocessing does it. It does not get our standard error: Python cannot start
    on one that is blocked, and a reader would wait for this process to end.
    """

    def __init__(self, arguments: list[str], start: Callable[..., "subprocess.Popen[bytes]"]) -> None:
        real = getattr(sys, "_base_executable", sys.executable)
        theirs, ours = (msvcrt.open_osfhandle(end, os.O_NOINHERIT) for end in _winapi.CreatePipe(None, _PIPE_BYTES))
        self.stdin = open(ours, "wb", 0)  # noqa: SIM115
        try:
            command = [real, "-I", "-S", "-c", _GO_BETWEEN, sys.executable, real, *arguments]
            go_between = start(command, stdin=theirs, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0)
        finally:
            os.close(theirs)
        self.stdout = go_between.stdout
        self._handle = _winapi.OpenProcess(_TERMINATE_AND_WAIT, False, go_between.wait())  # now its id is not reused
        weakref.finalize(self, _winapi.CloseHandle, self._handle)

    def kill(self) -> None:
        """End the process, unless it has ended."""
        try:
            _winapi.TerminateProcess(self._handle, 1)
        except PermissionError:  # which is how Windows says that it has
            return

    def wait(self, timeout: float) -> None:
        """Wait for the process to end, for at most `timeout` seconds."""
        _winapi.WaitForSingleObject(self._handle, int(timeout * 1000))
