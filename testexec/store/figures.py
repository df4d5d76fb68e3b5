"""A run's figures as they stand, whichever release stored them."""

from collections import Counter
from collections.abc import Iterator, Sequence

from testexec.base.enums import FigureKind
from testexec.base.figure_names import names_a_difference
from testexec.store.database import Store
from testexec.store.result_rows import WHOLE, Columns, figures_from
from testexec.store.rows import FigureRow, ItemRow, typed

_OF_RUN = "WHERE run = ? AND seq <= ? ORDER BY seq"
_RESULTS = "SELECT *, (SELECT notes FROM budgets WHERE result = results.id LIMIT 1) AS notes FROM results"
_DIRECTIONS = "SELECT DISTINCT item, position, direction FROM readings WHERE run = ?"


def _kind_of_note(text: str) -> FigureKind:
    """Release 2 stored its advice to the laboratory as notes. This wording is part of format 2: never change it."""
    if text.startswith("This method was not compared with the text of "):
        return FigureKind.CAVEAT
    is_advice = text.startswith("The cycles have s = ") or " assumes this, which was left to the operator: " in text
    return FigureKind.ADVICE if is_advice else FigureKind.NOTE


def _converted(results: Sequence[Columns], items: Sequence[ItemRow], uuts: int) -> Iterator[Columns]:
    """Yield the figures that releases 1 and 2 kept as results. An item was whole once each point had a result."""
    latest = {(row["item"], row["uut"], row["position"]): row for row in results}
    for row in latest.values():
        yield from figures_from(row)
    counts = Counter((item, uut) for item, uut, _ in latest)
    for item in items:
        for uut in range(uuts):
            if not item.own_figures and counts[item.item, uut] == item.points:
                yield {"kind": FigureKind.WHOLE, "item": item.item, "uut": uut, "name": WHOLE}


def _add_directions(store: Store, run: str, stored: Sequence[Columns]) -> None:
    """Release 2 kept a figure's direction only in the words of its label. The point's readings have it as a code."""
    lacking = [row for row in stored if row.get("label") and not row.get("direction")]
    if not any(row["kind"] == FigureKind.NUMBER and row.get("is_difference") is None for row in lacking):
        return  # none is of release 2
    directions = {(row["item"], row["position"]): row["direction"] for row in store.rows(_DIRECTIONS, run)}
    for row in lacking:
        row["direction"] = directions.get((row["item"], row["position"])) or None


def figures_of_run(store: Store, run: str, until: int, items: Sequence[ItemRow], uuts: int) -> tuple[FigureRow, ...]:
    """Return the latest row of each figure and note, up to the `seq` `until`, but for those that were withdrawn."""
    stored = [dict(row) for row in store.rows(f"SELECT * FROM figures {_OF_RUN}", run, until)]
    _add_directions(store, run, stored)
    copies = {row.get("result") for row in stored}
    results = [dict(row) for row in store.rows(f"{_RESULTS} {_OF_RUN}", run, until) if row["id"] not in copies]
    latest = {}
    for row in (*_converted(results, items, uuts), *stored):
        if row.get("is_difference") is None:  # releases 1 and 2 did not store it
            row["is_difference"] = names_a_difference(row["name"])
        if row["kind"] == FigureKind.NOTE:
            row["kind"] = _kind_of_note(row.get("title") or "")
        latest[row["item"], row["uut"], row.get("position"), row["name"]] = row
    return tuple(typed(FigureRow, row) for row in latest.values() if row["kind"] != FigureKind.WITHDRAWN)
