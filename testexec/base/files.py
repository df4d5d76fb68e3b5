"""The one reader for users' text, however it was saved, and writing a file whole or not at all."""

import codecs
import os
import re
import secrets
from pathlib import Path

from testexec.base.errors import InputError

MAX_TOML_BYTES = 1_000_000
MAX_TABLE_BYTES = 20_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Name a file that you may read.") from None
    if len(data) > most:
        raise InputError(f"{path}: larger than the limit of {most // 1_000_000} MB. Split the file.")
    return data


def decode(data: bytes, path: Path) -> str:
    """Text with LF line ends, from UTF-8, UTF-16, UTF-32, GB18030 (and so GBK) or Windows-1252."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if b"\0" in data:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "gb18030" if _is_chinese(data) else "cp1252"
    return "utf-8"


def _is_chinese(data: bytes) -> bool:
    # Statistical detectors fail on a sheet whose only odd bytes are "°C", which is also a valid GBK
    # character. Chinese text is mostly GB2312, where both bytes are high; Western text has lone high bytes.
    try:
        data.decode("gb18030")
    except UnicodeDecodeError:
        return False
    pairs = re.findall(rb"[\x81-\xfe].", data, re.DOTALL)
    return 2 * sum(pair[1] >= 0x80 or pair[1:].isdigit() for pair in pairs) > len(pairs)


def write_whole(path: Path, data: bytes) -> None:
    """Write beside the target and rename, so that a failure leaves any old file as it was."""
    partial = path.parent / f".testexec-{secrets.token_hex(4)}.tmp"
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Check the folder, the free space, and that no "
            "other program has the file open."
        ) from None
    finally:
        if partial.exists():
            partial.unlink()


def suffix_of(path: Path, *allowed: str) -> str:
    """The format that a file's name asks for."""
    suffix = path.suffix.lower().lstrip(".")
    if suffix not in allowed:
        raise InputError(f"{path}: the name must end in {' or '.join('.' + s for s in allowed)}.")
    return suffix
