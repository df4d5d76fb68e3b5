"""Figures as rows of the journal. A row is added only when its figure is new or has changed."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from testexec.base.enums import NOTES, FigureKind
from testexec.base.figure_names import DIRECTIONS, ERROR, names_a_difference
from testexec.base.toml_files import to_json
from testexec.base.words import Text, as_text, joined, labelled, tr
from testexec.evaluation.outcome import Outcome
from testexec.metrology.rounding import round_k, round_uncertainty, round_value
from testexec.procedure.conditions import conditions_label, conditions_text
from testexec.procedure.describe import with_conditions
from testexec.procedure.figures import Figure, Note
from testexec.procedure.plan import Procedure
from testexec.store.journal import Journal
from testexec.store.result_rows import WHOLE, Columns, note_name, result_from, text_columns
from testexec.store.rows import FigureRow, typed

Rows = dict[int | None, dict[str, Columns]]  # one UUT's, by position and name
_ESSENCE = ("value", "answer", "unit", "U", "k", "lower", "upper", "verdict", "scope")


@dataclass(frozen=True)
class Judged(Text):
    """A result in words, which ends with how it stands against its limits."""

    is_out: bool = False


def _judged(said: Text, columns: Columns) -> Text:
    """Return a result with its verdict. Under no decision rule, it only says if the result is outside its limits."""
    row = typed(FigureRow, {key: columns.get(key) for key in ("value", "lower", "upper", "verdict")})
    if not (row.verdict or row.is_out):
        return said
    word = tr(str(row.verdict)) if row.verdict else tr("outside its limit")
    whole = joined([said, word], " → ")
    return Judged(whole.en, whole.zh, whole.others, row.is_out)


_AT_ZERO = ("absolute", "absolute_U")  # where there is no relative error, these are what is issued


def _value_columns(value: float | Text | str | bool | None) -> Columns:
    if isinstance(value, bool):
        return {"kind": FigureKind.YES_NO, "value": float(value)}
    if isinstance(value, Text | str):
        return {"kind": FigureKind.TEXT, **text_columns("answer", as_text(value))}
    return {"kind": FigureKind.NUMBER, "value": None if value is None else float(value)}


def answer_word(answer: str | bool) -> str:
    """Return an answer as it is stored: its text, or `yes` or `no`."""
    if isinstance(answer, bool):
        return "yes" if answer else "no"
    return answer


def _of_a_figure(figure: Figure) -> Columns:
    columns: Columns = {
        "name": figure.name,
        **text_columns("title", as_text(figure.title)),
        **_value_columns(figure.value),
        "unit": str(figure.unit),
        "is_difference": names_a_difference(figure.name) if figure.is_difference is None else figure.is_difference,
        "is_level": figure.is_difference is False or None,
        "is_reversed": figure.is_reversed or None,
        "detail_of": figure.detail_of or None,
        "digits": figure.digits,
        "decimals": figure.decimals,
        **(text_columns("heading", as_text(figure.table)) if figure.table else {}),
        "for_record": figure.for_record or None,
        "plotted": figure.plotted or None,
        "lower": figure.limits[0],
        "upper": figure.limits[1],
        "wanted": answer_word(figure.wanted) if figure.wanted is not None else None,
        "notes": to_json([[note.en, note.zh] for note in map(as_text, figure.notes)]) if figure.notes else None,
    }
    if figure.at:
        columns |= {"point": figure.at.value, "point_unit": figure.at.unit.text}
    if figure.absolute and (known := figure.absolute.figure.uncertainty):
        own = figure.absolute.figure
        columns |= {"form": figure.absolute.form, "absolute": own.value, "absolute_unit": str(own.unit)}
        columns |= {"absolute_U": known.U, "k": known.factor, "dof": known.dof}
    if figure.value is not None and (known := figure.uncertainty):
        columns |= {"U": known.U, "k": known.factor, "u_c": known.u, "dof": known.dof}
    return columns


def _of_its_point(procedure: Procedure, position: int | None) -> Columns:
    if position is None:
        return {}
    read, conditions = procedure.positions[position], procedure.conditions[position]
    label = joined(filter(None, [conditions_label(conditions), DIRECTIONS.get(read.direction)]), ", ")
    return {
        "position": position,
        "point": read.point.value,
        "point_unit": read.point.unit.text,
        "direction": read.direction or None,
        "conditions": conditions_text(conditions).en or None,
        **text_columns("label", label),
    }


def rows_of(procedure: Procedure, outcome: Outcome) -> Rows:
    """Return the columns of each row that an outcome gives."""
    rows: Rows = {}
    for each in outcome.found:
        position = each.position if each.position in procedure.positions else None
        columns: Columns
        if isinstance(each, Figure):
            columns = _of_a_figure(each) | {"scope": outcome.scope.get((position, each.name))}
            if judgement := outcome.judged.get((position, each.name)):
                columns |= judgement._asdict()
        elif _is_stored(each, outcome):
            columns = {"kind": each.kind, "name": note_name(each.text), **text_columns("title", as_text(each.text))}
        else:
            continue
        rows.setdefault(position, {})[columns["name"]] = columns
    for position, named in rows.items():
        place = _of_its_point(procedure, position)
        for columns in named.values():
            columns |= place
    if outcome.positions is None:
        rows.setdefault(None, {})[WHOLE] = {"kind": FigureKind.WHOLE, "name": WHOLE}
    return rows


def _is_stored(note: Note, outcome: Outcome) -> bool:
    """A family's warnings and assumed values come from the trial evaluation, and are stored with the definition."""
    return note.kind in (*NOTES, FigureKind.DEVIATION) or note in outcome.of_readings


def essence_of(columns: Mapping[str, Any]) -> Columns:
    """Return what matters of a figure's columns, alike whether they are stored or just worked out."""
    essence = {key: columns.get(key) for key in _ESSENCE}
    for key in ("answer", "unit"):
        text = essence[key]
        essence[key] = (text.en if isinstance(text, Text) else text) or ""
    if essence["value"] is None:
        essence |= {key: columns[key] for key in _AT_ZERO if columns.get(key) is not None}
    return essence


class FigureWriter:
    """Writes one item's figures."""

    def __init__(self, journal: Journal, item: int, procedure: Procedure) -> None:
        self._journal = journal
        self._item = item
        self._procedure = procedure
        self._stored: dict[int, Rows] = {}  # the essence of each row, by UUT

    def take_up(self, rows: Iterable[FigureRow]) -> None:
        """Start from the rows that the journal holds."""
        self._stored = {}
        for row in rows:
            self._stored.setdefault(row.uut, {}).setdefault(row.position, {})[row.name] = essence_of(row._asdict())

    def store(self, uut: int, outcome: Outcome, afresh: bool = False) -> list[Text]:
        """Store an outcome, and withdraw what it no longer gives. With `afresh`, unchanged rows are stored too.

        Return each new figure that has an uncertainty or a verdict, in words.
        """
        rows, stored = rows_of(self._procedure, outcome), self._stored.setdefault(uut, {})
        figures = {(figure.position, figure.name): figure for figure in outcome.figures}
        positions = {**rows, **dict.fromkeys(stored if outcome.positions is None else outcome.positions)}
        now: Rows = {}
        told = []
        with self._journal.together():
            for position in positions:
                named, before = rows.get(position, {}), stored.get(position, {})
                now[position] = {name: essence_of(columns) for name, columns in named.items()}
                for name, columns in named.items():
                    # An error's row of `results` holds the whole point, so it is renewed if any of that changes.
                    is_renewed = "form" in columns and now[position] != before
                    if afresh or is_renewed or now[position][name] != before.get(name):
                        told += self._add(uut, columns, figures.get((position, name)), named)
                for name in before.keys() - named.keys():
                    withdrawn = {"position": position, "name": name, "kind": FigureKind.WITHDRAWN}
                    self._journal.add("figures", item=self._item, uut=uut, **withdrawn)
        stored |= now
        return told

    def _add(self, uut: int, columns: Columns, figure: Figure | None, point: Mapping[str, Columns]) -> list[Text]:
        add, result = self._journal.add, None
        if "form" in columns:
            result = add("results", item=self._item, uut=uut, **result_from(point))
        row = add("figures", item=self._item, uut=uut, result=result, **columns)
        if figure and figure.value is None and figure.absolute:
            figure = figure.absolute.figure
        if figure is None or figure.uncertainty is None or not isinstance(figure.value, int | float):
            if figure and columns.get("verdict"):
                return [_judged(labelled(self._where(figure), figure.title), columns)]
            return []
        title = labelled(self._where(figure), figure.title).en
        table = figure.uncertainty.table(title, figure.name, figure.value, str(figure.unit))
        add("budgets", result=result or row, budget=json.dumps(table.json()), notes=columns["notes"] or "[]")
        return [_judged(self._in_words(figure, columns), columns)] if "U" in columns else []

    def _where(self, figure: Figure) -> Text:
        procedure = self._procedure
        if figure.position is None:
            return procedure.title
        read = procedure.positions[figure.position]
        return with_conditions(f"{read.point} {read.direction}".strip(), procedure.conditions[figure.position])

    def _in_words(self, figure: Figure, columns: Columns) -> Text:
        up, unit = self._procedure.item.round_up, columns["unit"]
        value, U = round_value(columns["value"], columns["U"], up), round_uncertainty(columns["U"], up)
        if figure.name == ERROR:
            said = tr("{point}: error {error} {unit}, U = {U} {unit} (k = {k})")
            return said.format(point=self._where(figure), error=value, unit=unit, U=U, k=round_k(columns["k"]))
        figures = f"{value} {unit}".rstrip() + f", U = {U} {unit}".rstrip()
        return labelled(self._where(figure), Text("{title} {said}").format(title=figure.title, said=figures))
