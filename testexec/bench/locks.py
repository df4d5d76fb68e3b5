"""Two runs never hold one instrument. The system frees a lock when its process ends, however it ends."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from testexec.base.errors import InstrumentError
from testexec.bench.ports import is_serial


class InUse(InstrumentError):
    """Another run holds an instrument."""


def _path(address: str) -> Path:
    # One folder for the whole machine, whichever store and user a run has.
    folder = Path(os.environ.get("PROGRAMDATA") or tempfile.gettempdir()) / "testexec-locks"
    if not folder.is_dir():
        folder.mkdir(exist_ok=True)
        folder.chmod(0o1777)
    name = os.path.realpath(address) if is_serial(address) and "/" in address else address.upper()
    return folder / hashlib.sha256(name.encode()).hexdigest()[:24]


@contextmanager
def holding(addresses: Iterable[str], wait: float = 0.0) -> Iterator[None]:
    with ExitStack() as stack:
        for path, address in sorted({_path(address): address for address in addresses}.items()):
            try:
                stack.enter_context(FileLock(path, timeout=wait, mode=0o666, thread_local=False))
            except (Timeout, PermissionError):
                raise InUse(f"{address} is held by another run. See `testexec status`, or wait for it.") from None
        yield
