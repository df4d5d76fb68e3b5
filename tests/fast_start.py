"""Settings that make the tests and their child processes quicker. conftest.py imports this before the product."""

import gc
import os
import shutil
import sys
from pathlib import Path

import pytest

_MEMORY = Path("/dev/shm")
_ROOM_NEEDED = 2 * 10**9  # bytes. A container's is often only 64 MB


def _keep_bytecode():
    """Where none is installed and none may be written beside the source, each child would compile every library."""
    if sys.dont_write_bytecode and not Path(pytest.__cached__).exists():
        sys.pycache_prefix = os.environ["PYTHONPYCACHEPREFIX"] = str(Path(__file__).parent.parent / ".bytecode_cache")
        sys.dont_write_bytecode = False
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def _work_in_memory():
    """The store syncs every commit. To test on a disk, set TMPDIR or give --basetemp."""
    if "TMPDIR" not in os.environ and os.access(_MEMORY, os.W_OK) and shutil.disk_usage(_MEMORY).free > _ROOM_NEEDED:
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", str(_MEMORY))


_keep_bytecode()
_work_in_memory()
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and the workers fill the cores anyway
os.environ.setdefault("TEXTUAL_ANIMATIONS", "none")
gc.set_threshold(50_000, 10, 10)  # as the installed command does
