"""The folder that all of a PC's runs share, whatever their store and user. It outlasts a reboot.

It holds `locks`, `dangers`, `stops` and `pauses`. Each record is one small JSON file, so no writer waits for another.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testexec.base.errors import ExecutiveError, InputError
from testexec.base.files import retry_while_locked, write_whole
from testexec.base.words import tr


def _default() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("PROGRAMDATA") or "C:/ProgramData") / "testexec"
    return Path("/Users/Shared/testexec" if sys.platform == "darwin" else "/var/tmp/testexec")


def _make_for_everyone(folder: Path) -> None:
    """A folder that is there already keeps the rights that its owner gave it."""
    if folder.is_dir():
        return
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(OSError):
        folder.chmod(0o777)
        if sys.platform == "win32":  # S-1-5-32-545 is the group Users, in any language
            subprocess.run(["icacls", str(folder), "/grant", "*S-1-5-32-545:(OI)(CI)M"], capture_output=True)


@dataclass(frozen=True)
class StateFolder:
    """A folder of JSON records, with a subfolder for each kind.

    With no `root` it keeps nothing. That is for instruments that exist only inside one process.
    """

    root: Path | None

    @classmethod
    def of_this_pc(cls) -> "StateFolder":
        """Return the folder that TESTEXEC_STATE names, or else this platform's default."""
        return cls(Path(os.environ.get("TESTEXEC_STATE") or _default()).expanduser().absolute())

    def unusable(self, error: Exception) -> ExecutiveError:
        """Return the error to raise when the folder cannot be used."""
        return ExecutiveError(
            tr(
                "the folder that this PC's runs share cannot be written ({error}). "
                "Let every user of the bench write to it, or set TESTEXEC_STATE to another folder for all of them.",
                error=error,
            ),
            place=self.root,
        )

    def made(self, kind: str) -> Path:
        """The folder for one kind of file, made if need be."""
        assert self.root is not None
        try:
            _make_for_everyone(self.root)
            _make_for_everyone(self.root / kind)
        except OSError as error:
            raise self.unusable(error) from None
        return self.root / kind

    def names(self, kind: str) -> list[str]:
        """Return the names of the records of one kind, sorted."""
        try:
            files = os.listdir(self.root / kind) if self.root else []
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError as error:
            raise self.unusable(error) from None
        return sorted(file.removesuffix(".json") for file in files if file.endswith(".json"))

    def get(self, kind: str, name: str) -> dict[str, Any] | None:
        """A record, or None if there is none. One that cannot be read is empty: callers assume the worst of it."""
        try:
            record = (
                json.loads(retry_while_locked((self.root / kind / f"{name}.json").read_bytes)) if self.root else None
            )
        except FileNotFoundError:
            return None
        except (OSError, ValueError):
            return {}
        return record if record is None or isinstance(record, dict) else {}

    def put(self, kind: str, name: str, record: dict[str, Any]) -> None:
        """Write a record atomically, replacing any of that name."""
        if self.root:
            try:
                write_whole(self.made(kind) / f"{name}.json", json.dumps(record).encode(), mode=0o666)
            except InputError as error:
                raise self.unusable(error) from None

    def remove(self, kind: str, name: str) -> None:
        """Delete a record, if it exists."""
        try:
            if root := self.root:
                retry_while_locked(lambda: (root / kind / f"{name}.json").unlink(missing_ok=True))
        except OSError as error:
            raise self.unusable(error) from None
