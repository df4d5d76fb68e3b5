"""The one reader for users' text, however it was saved, and writing a file whole or not at all."""

import codecs
import itertools
import os
import re
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from testexec.base.errors import InputError, strerror
from testexec.base.words import joined, tr

MAX_TOML_BYTES = 1_000_000
MAX_TABLE_BYTES = 20_000_000

_T = TypeVar("_T")
_PATIENCE = 0.5  # seconds
_SHARING_VIOLATION = 32
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int) -> bytes:
    """Return a file's bytes. Raise an InputError if it cannot be read or has more than `most` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except FileNotFoundError:
        raise InputError(tr("there is no such file. Check the name and the folder."), place=path) from None
    except OSError as error:
        _refuse_if_open(path)
        raise InputError(
            tr("cannot be read ({error}). Name a file that you may read.", error=strerror(error)), place=path
        ) from None
    except ValueError:
        raise InputError(tr("{path!r} cannot be the name of a file. Check it.", path=str(path))) from None
    if len(data) > most:
        raise InputError(tr("larger than the limit of {most} MB. Split the file.", most=most // 1000000), place=path)
    return data


def decode(data: bytes, path: Path) -> str:
    """Return text with LF line ends, from UTF-8, UTF-16, UTF-32, GB18030 (and so GBK) or Windows-1252."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            tr(
                "byte {start} is not text, or is in another encoding than the rest. Save the file as UTF-8.",
                start=error.start,
            ),
            place=(path, tr("line {line}", line=line)),
        ) from None
    if "\0" in text:
        raise InputError(tr("this is not a text file: it holds a NUL byte. Save it as UTF-8 text."), place=path)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if 10 * data.count(0) > len(data):
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    if _is_in(data, "utf-8") or (_is_mostly_utf8(data) and not _is_in(data, "gb2312")):
        return "utf-8"
    return "gb18030" if _is_chinese(data) else "cp1252"


def _is_in(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _is_mostly_utf8(data: bytes) -> bool:
    """Return whether the data is UTF-8 but for stray bytes.

    Such a file is refused: read as a code page, all of its other letters would be garbled.
    """
    kept = data.decode("utf-8", "ignore")
    return len(kept) - len(kept.encode("ascii", "ignore")) > len(data) - len(kept.encode())


def _is_chinese(data: bytes) -> bool:
    # Statistical detectors fail on a sheet whose only odd bytes are "°C", which is also a valid GBK
    # character. Chinese text is mostly GB2312, where both bytes are high; Western text has lone high bytes,
    # or two inside a word, as in Größe.
    found = re.finditer(rb"(?<=[A-Za-z])([\xc0-\xfe]{2})(?=[a-z])|[\x81-\xfe].", data, re.DOTALL)
    votes = [not m[1] and (m[0][1] >= 0x80 or m[0][1:].isdigit()) for m in itertools.islice(found, 10_000)]
    return 2 * sum(votes) > len(votes) and _is_in(data, "gb18030")


def write_whole(path: Path, data: bytes, mode: int | None = None) -> None:
    """Write `data` to a file, whole or not at all. Raise an InputError if it cannot be written.

    It writes beside the target and renames, so that a failure leaves any old file as it was. The folder must exist.
    `mode` gives the file's permissions, as for `chmod`.
    """
    partial = path.parent / f".testexec-{secrets.token_hex(4)}.tmp"
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            partial.chmod(mode)
        retry_while_locked(lambda: partial.replace(path))
    except OSError as error:
        _refuse_if_open(path)
        raise InputError(
            tr(
                "cannot be written ({error}). Check the folder, the free space, and that no other program has the "
                "file open.",
                error=strerror(error),
            ),
            place=path,
        ) from None
    finally:
        with suppress(OSError):
            retry_while_locked(partial.unlink)


def retry_while_locked(action: Callable[[], _T]) -> _T:
    """Return the result of an action on a file, and try it again for half a second if Windows refuses it.

    There, a file cannot be replaced or removed while a virus scanner or another of our processes is reading it.
    """
    deadline = time.monotonic() + _PATIENCE
    while sys.platform == "win32" and time.monotonic() < deadline:
        with suppress(PermissionError):
            return action()
        time.sleep(0.01)
    return action()


def is_held_open(path: Path) -> bool:
    """Return whether a program holds a file so that it cannot be replaced, as Excel and PDF viewers do on Windows."""
    if sys.platform == "win32":
        import ctypes

        kernel = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel.CreateFileW.restype = ctypes.c_ssize_t
        to_delete, sharing_all, existing = 0x10000, 7, 3  # it asks for the right, and deletes nothing
        handle = kernel.CreateFileW(str(path), to_delete, sharing_all, None, existing, 0, None)
        if handle == -1:
            return ctypes.get_last_error() == _SHARING_VIOLATION
        kernel.CloseHandle(ctypes.c_void_p(handle))
    return False


def _refuse_if_open(path: Path) -> None:
    if is_held_open(path):
        said = tr("it is open in another program, such as Excel or a PDF viewer. Close it there, and try again.")
        raise InputError(said, place=path) from None


def suffix_of(path: Path, *allowed: str) -> str:
    """Return a file name's suffix, in lower case and without the dot. Raise an InputError unless it is `allowed`."""
    suffix = path.suffix.lower().lstrip(".")
    if suffix not in allowed:
        endings = joined((f".{each}" for each in allowed), " or ")
        raise InputError(tr("the name must end in {endings}.", endings=endings), place=path)
    return suffix
