"""Printing: JSON for programs, aligned plain text for people."""

import codecs
import errno
import json
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from itertools import chain
from typing import TextIO

from testexec.base.errors import ExecutiveError, strerror
from testexec.base.words import as_text, local_language, printable, tr

_STAND_INS = {"∞": "inf", "→": "->", "⅓": "1/3", "—": "-", "–": "-", "≤": "<=", "×": "x", "±": "+/-", "°": "deg ",
              "Ω": "ohm", "μ": "u", "…": "...", "·": "*", "█": "#", "χ": "chi", "²": "^2"}  # fmt: skip


def _plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lost = error.object[error.start : error.end]
    return "".join(_STAND_INS.get(c) or ascii(c)[1:-1] for c in lost), error.end


codecs.register_error("testexec.plain", _plainly)


def said(text: object) -> str:
    """Return a text as a printable string in the user's language."""
    return printable(as_text(text).say(local_language()) if type(text) is not str else text)


def write(stream: TextIO, pieces: Iterable[str]) -> None:
    """Write to a stream and flush it. Raise an ExecutiveError if the data cannot be written.

    A reader that has gone, as after `| head`, is no error. Nor is a failure of standard error, such as a log on a
    full disk. So neither changes the exit status.
    """
    try:
        stream.writelines(pieces)
        stream.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is not sys.stderr and error.errno not in (errno.EPIPE, errno.EIO, errno.EINVAL):
            raise ExecutiveError(
                tr("the output cannot be written ({error}). Check the free space.", error=strerror(error))
            ) from None


def say(text: object = "") -> None:
    """Print a line to standard output, in the user's language."""
    write(sys.stdout, [said(text), "\n"])


def tell(text: object) -> None:
    """Print a line to standard error, where everything but the data goes."""
    write(sys.stderr, [said(text), "\n"])


def warn(text: object) -> None:
    """Print a warning to standard error."""
    tell(tr("warning: {text}", text=text))


_json_streams: list[TextIO] = []  # the true standard output, while it is kept for JSON


@contextmanager
def only_json() -> Iterator[None]:
    """Keep standard output for `print_json`. Whatever else is printed, by any library, goes to standard error."""
    _json_streams.append(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _json_streams.pop()


def print_json(data: object) -> None:
    """Print data as one line of JSON. An iterator is printed as a list, one element at a time."""
    stream = _json_streams[-1] if _json_streams else sys.stdout
    utf8 = codecs.lookup(stream.encoding or "ascii").name == "utf-8"
    encode = json.JSONEncoder(ensure_ascii=not utf8, allow_nan=False, default=str).encode
    if isinstance(data, Iterator):  # a long list is never held whole
        elements = (("," if index else "") + encode(element) for index, element in enumerate(data))
        write(stream, chain("[", elements, ["]\n"]))
    else:
        write(stream, [encode(data), "\n"])


def width(text: str) -> int:
    """Return how many terminal columns a text takes. A Chinese character takes two."""
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def wrapped(text: str, columns: int) -> list[str]:
    """Return a text as lines of at most this many columns. Chinese breaks anywhere but before its punctuation."""
    lines = [""]
    for word in re.findall(r"\s*(?:[（“]?[\u4e00-\u9fff]|[^\s\u4e00-\u9fff]+)[，。；：、）”？]*", text):
        if lines[-1] and width(lines[-1] + word) > columns:
            lines.append("")
        lines[-1] += word if lines[-1] else word.lstrip()
    return lines


def print_table(rows: Iterable[Sequence[object]], indent: str = "") -> None:
    """Print rows in aligned columns. The first row is the heading."""
    cells = [[said(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(width, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * size for size in widths])
    for row in cells:
        padded = (cell + " " * (size - width(cell)) for cell, size in zip(row, widths, strict=True))
        say(indent + "  ".join(padded).rstrip())
