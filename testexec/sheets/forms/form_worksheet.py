"""One worksheet of a field form: its cells, and where its tables are."""

import itertools
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from testexec.base.catalogue import languages
from testexec.base.cells import as_it_looks, refuse_if_faulty
from testexec.base.errors import at, clip, place_text
from testexec.base.grids import Cells, column_name
from testexec.base.numbers import tidy
from testexec.base.words import Text, labelled, tr
from testexec.procedure.keys.typed_values import plain, spellings
from testexec.sheets import form_standards
from testexec.sheets.forms.form_labels import Key, is_label
from testexec.sheets.forms.form_layout import QUESTIONS, STUBS
from testexec.sheets.layout import column_names

_TITLES_OF_RELEASE_2 = {"检查内容": "check", "是或否": "value", "问题": "answer", "回答": "value"}
_UNREAD = tr("{text!r} was not understood, and plays no part.")


class Fact(NamedTuple):
    """A value from the top of a form, with its label and its cell. A table has those of each of its `parts`."""

    value: Any
    label: Text
    place: Text
    parts: tuple[tuple[Key, "Fact"], ...] = ()


@dataclass
class Worksheet:
    """One item's part of a form. `delimiter` is that of a text file, and `warnings` grows as the cells are read."""

    path: Path
    name: str
    delimiter: str
    rows: list[Cells]
    stated: dict[Key, Fact] = field(default_factory=dict)
    warnings: list[Text] = field(default_factory=list)

    def cell(self, row: int, column: int) -> Text:
        """Return a cell's name, such as "worksheet torque, cell C14". Rows and columns count from 0."""
        return place_text((self.title, tr("cell {name}", name=f"{column_name(column)}{row + 1}")))

    @property
    def title(self) -> Text:
        """The worksheet in words. It is empty for a text file."""
        return tr("worksheet {name}", name=self.name) if self.name else Text("")

    def place(self, row: int, column: int) -> Text:
        """Return the file and the cell, as the place of an error."""
        return place_text((self.path, self.cell(row, column)))

    def text(self, row: int, column: int) -> str:
        """Return what a cell holds, or "" if there is no such cell."""
        return self.rows[row][column] if row < len(self.rows) and column < len(self.rows[row]) else ""

    def used(self, row: int, column: int) -> str:
        """Return what a cell that counts looks to hold. Raise an InputError if it is hidden or otherwise faulty."""
        cell = as_it_looks(self.text(row, column))
        with at(self.place(row, column)):
            refuse_if_faulty(cell)
        return cell

    def pass_over(self, row: int, column: int) -> None:
        """Warn that a cell plays no part."""
        self.warnings.append(labelled(self.cell(row, column), _UNREAD.format(text=clip(self.text(row, column), 40))))


def name_and_unit(cell: str) -> tuple[str, str]:
    """Return a header's name, and the unit that follows it in brackets or after a slash."""
    typed = tidy(cell[:100])
    found = re.fullmatch(r"(.+?) ?(?:\((.+)\)|/(.+))", typed)
    return (found[1], (found[2] or found[3]).strip()) if found else (typed, "")


@cache
def _titles() -> dict[str, str]:
    """Return what each title in a table's header means."""
    found = {plain(name): column for column in STUBS for name in (column, *column_names()[column])}
    found |= _TITLES_OF_RELEASE_2
    for kind, (question, answer) in QUESTIONS.items():
        found |= dict.fromkeys(spellings(question), kind)
        found |= {plain(name_and_unit(answer.say(lang))[0]): "value" for lang in languages()}
    found |= dict.fromkeys(spellings(form_standards.HEADINGS["standards"]), "standards")
    return found


def meaning_of(cell: str) -> str:
    """Return what a title in a table's header means, or "" if it is none."""
    return _titles().get(plain(name_and_unit(cell)[0]), "") if cell else ""


def is_header(row: Cells) -> bool:
    """Return whether a row opens a table. A fact or an answer may be any word, but follows its label or question."""
    meanings = [meaning_of(cell) for cell in row if cell]
    if meanings[:1] == ["standards"]:
        return True
    if meanings and meanings[0] in QUESTIONS:
        return "value" in meanings
    return "point" in meanings and len(meanings) > 1 and not is_label(next(filter(None, row)))


def tables_of(sheet: Worksheet) -> list[tuple[str, int, int]]:
    """Return what each table's first title means, with the table's first row and the row after its last."""
    starts = [number for number, row in enumerate(sheet.rows) if is_header(row)]
    ends = itertools.pairwise([*starts, len(sheet.rows)])
    return [(meaning_of(next(filter(None, sheet.rows[start]))), start, end) for start, end in ends]
