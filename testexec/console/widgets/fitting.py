"""Fitting a table to a narrow screen. Words are wrapped; a number is never cut or broken."""

import re
import textwrap
from collections.abc import Sequence
from itertools import accumulate
from typing import TypeVar

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

T = TypeVar("T")
_FIGURE = re.compile(r"([±≤≥]? ?-?[\d.]+(?:e[+-]\d+)?)(?: (\S+))?|—|")
_LONGEST_IN_CHINESE = 14  # cells; a longer run of characters may break anywhere
_LEAST = 8  # cells, for a column of words
PADDING = 2
_WRAPPER = Console()


def _with_units_above(column: list[str]) -> list[str]:
    """A column of figures in one unit, with that unit in its heading."""
    found = [_FIGURE.fullmatch(cell) for cell in column[1:]]
    units = {each[2] for each in found if each and each[1]}
    if not all(found) or len(units) != 1 or None in units:
        return column
    return [f"{column[0]}\n/ {units.pop()}", *(each[1] or each[0] for each in found if each)]


def _width(cells: list[str]) -> int:
    return max((cell_len(line) for cell in cells for line in cell.split("\n")), default=0)


def _least(column: list[str]) -> int:
    figures = [cell for cell in column[1:] if _FIGURE.fullmatch(cell)]
    numbers = [word for cell in column[1:] for word in re.findall(r"[-±\d.:]+", cell)]
    return min(_width(column), max(_width(figures), _width(numbers), _LEAST if len(figures) < len(column) - 1 else 4))


def _longest_word(column: list[str]) -> int:
    words = [word for cell in column for word in re.split("[ \n]", cell)]
    return _width([word for word in words if len(word) == cell_len(word) or cell_len(word) <= _LONGEST_IN_CHINESE])


def _shrink(widths: list[int], least: list[int], room: int) -> None:
    """Narrow the widest columns, each down to its least, until they all fit."""
    while sum(widths) > room and (can_shrink := [n for n, width in enumerate(widths) if width > least[n]]):
        widths[max(can_shrink, key=lambda n: widths[n])] -= 1


def fitted(rows: list[list[str]], room: int) -> list[list[str]]:
    """Return the rows with line breaks put in, so that they take at most `room` cells if they can.

    Words are broken only if nothing else will do.

    >>> fitted([["Point", "Error"], ["10 MPa", "0.004 MPa"]], 16)
    [['Point\\n/ MPa', 'Error\\n/ MPa'], ['10', '0.004']]
    """
    columns = [list(column) for column in zip(*rows, strict=True)]
    room -= PADDING * len(columns)
    if sum(map(_width, columns)) <= room:
        return rows
    columns = list(map(_with_units_above, columns))
    widths, least = list(map(_width, columns)), list(map(_least, columns))
    _shrink(widths, [max(pair) for pair in zip(least, map(_longest_word, columns), strict=True)], room)
    _shrink(widths, least, room)

    def wrapped(cell: str, width: int) -> str:
        if _width([cell]) <= width:
            return cell
        part = max(width - 1, 1)
        cell = re.sub(f"[A-Za-z]{{{width + 1},}}", lambda word: "- ".join(textwrap.wrap(word[0], part)), cell)
        return "\n".join(line.plain.rstrip() for line in Text(cell).wrap(_WRAPPER, width))

    columns = [[wrapped(cell, width) for cell in column] for column, width in zip(columns, widths, strict=True)]
    return [list(row) for row in zip(*columns, strict=True)]


def needs_wrapping(rows: list[list[str]], room: int) -> bool:
    """Return whether a row under the heading would take more than one line."""
    return any("\n" in cell for row in fitted(rows, room)[1:] for cell in row)


def columns_with_whole_words(rows: list[list[str]], room: int) -> int:
    """Return how many of the first columns can be fitted with no word broken, and at least one."""
    columns = [_with_units_above(list(column)) for column in zip(*rows, strict=True)]
    ends = accumulate(max(_least(column), _longest_word(column)) + PADDING for column in columns)
    return max(1, sum(end <= room for end in ends))


def without_empty_columns(rows: Sequence[Sequence[T]]) -> list[list[T]]:
    """Return a table without the columns that have nothing under their heading."""
    kept = [number for number in range(len(rows[0])) if len(rows) == 1 or any(row[number] for row in rows[1:])]
    return [[row[number] for number in kept] for row in rows]
