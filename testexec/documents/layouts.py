"""One item's results, laid out as its specification's forms are, and plotted."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from testexec.base.words import Text
from testexec.documents.chart import Chart
from testexec.documents.figures import FIGURES, NONE, YES_NO, Cell, Figure, figures_of
from testexec.documents.paper import Paper
from testexec.procedure.describe import STROKES, role_name
from testexec.procedure.sweep import DIRECTIONS
from testexec.store.database import Record
from testexec.store.queries import StoredRun, text_of
from testexec.units import parse_unit

_ACROSS = 7  # points in one table
_MOST_READINGS = 8  # that fit beside a point
_ERRORS = ("error", "repeatability", "hysteresis", "U", "k", "limit", "verdict", "tur", "probability")


class Line(NamedTuple):
    """One figure at each point."""

    name: Text
    unit: str
    cells: list[Cell]

    def headed(self, paper: Paper, across: bool) -> list[Cell]:
        return [_heading(paper, self.name, self.unit, " " if across else "\n"), *self.cells]


def _heading(paper: Paper, name: Text, unit: str, between: str = " ") -> str:
    return paper.say(name, between) + (f"{between}/\xa0" + (f"({unit})" if "/" in unit else unit) if unit else "")


def _lines(each: Sequence[dict[str, Figure]], keys: Sequence[str]) -> Iterator[Line]:
    """A line for each figure. Errors in different units get a line each, as on the forms."""
    factors = {figures["k"].text for figures in each}
    for key in keys:
        name = FIGURES[key]
        if key == "U":
            name = Text(f"U (k\xa0=\xa0{next(iter(factors))})" if len(factors) == 1 else "U")
        units = dict.fromkeys(figures[key].unit for figures in each if key in figures)
        if len(units) > 1 and key != "error":
            yield Line(name, "", [figures[key].with_unit() if key in figures else NONE for figures in each])
        elif key != "k" or len(factors) > 1:
            for unit in units:
                yield Line(name, unit, [f[key].text if key in f and f[key].unit == unit else NONE for f in each])


def _reading_lines(readings: Sequence[Record], results: Sequence[Record], role: str) -> list[Line]:
    """A line for each reading taken at a point, named by its cycle and stroke or by its number."""
    own = [row for row in readings if row["role"] == role]
    if not own:
        return []
    unit = parse_unit(results[0]["indication_unit"] if role == "uut" else own[0]["unit"])
    values = [parse_unit(row["unit"]).convert(row["value"], unit) for row in own]
    places = max(0, *(-int(Decimal(f"{value:.10g}").as_tuple().exponent) for value in values))
    slots: dict[tuple[int, str, int], dict[int, str]] = {}
    for row, value in zip(own, values, strict=True):
        visit = (row["cycle"], row["stroke"])
        turn = next(n for n in range(len(own)) if row["position"] not in slots.get((*visit, n), ()))
        slots.setdefault((*visit, turn), {})[row["position"]] = f"{value + 0.0:.{places}f}"
    lines: list[Line] = []
    for number, ((cycle, stroke, _), cells) in enumerate(slots.items(), 1):
        name = Text("{r} #{n} {s}", "{r}第 {n} 次{s}") if len(slots) > 1 else Text("{r}", "{r}示值")
        name = name.format(r=role_name(role), n=cycle if stroke else number, s=STROKES[stroke])
        lines.append(Line(name, unit.text, [cells.get(result["position"], NONE) for result in results]))
    return lines


def _tables(paper: Paper, item: Record, results: Sequence[Record], readings: Sequence[Record], record: bool) -> None:
    each = [figures_of(result, item["round_up"]) for result in results]
    for figures, result in zip(each, results, strict=True):
        if result["error"] is None:  # no share of zero can be given
            figures.update(
                figures_of(
                    {
                        **result,
                        "error": result["absolute_error"],
                        "U": result["absolute_U"],
                        "unit": result["indication_unit"],
                    },
                    item["round_up"],
                )
            )
    across = item["layout"] == "points-across"
    standard = _reading_lines(readings, results, "standard") if record else []
    shown = _reading_lines(readings, results, "uut") if record or item["layout"] == "with-readings" else []
    standard, shown = (lines if len(lines) <= (24 if across else _MOST_READINGS) else [] for lines in (standard, shown))
    brief = across and not record and results[0]["indication_unit"] == results[0]["point_unit"]
    means_shown = not brief and (record or not shown or (len(shown) > 1 and not readings[0]["stroke"]))
    lines = [
        *_lines(each, ["point"]),
        *(standard if across else ()),
        *_lines(each, [] if brief else ["reference"]),
        *shown,
        *_lines(each, ["indication"] if means_shown and (across or len(shown) < 5) else []),
        *_lines(each, _ERRORS),
    ]
    rows = [line.headed(paper, across) for line in lines]
    if not across:
        paper.table(zip(*rows, strict=True))
    for first in range(1, len(results) + 1, _ACROSS) if across else ():
        paper.table([[row[0], *row[first : first + _ACROSS]] for row in rows], across=True)


def _plot(paper: Paper, results: Sequence[Record]) -> str:
    mixed = len({result["unit"] for result in results}) > 1 or any(result["error"] is None for result in results)
    unit = results[0]["indication_unit" if mixed else "unit"]

    def limit(result: Record) -> float:
        size: float = result["error_limit"]
        return size * abs(result["reference"]) / 100 if mixed and result["unit"] == "%" else size

    def bar(r: Record) -> tuple[float, float, float]:
        return (r["point"], r["absolute_error"], r["absolute_U"]) if mixed else (r["point"], r["error"], r["U"])

    directions = list(dict.fromkeys(result["direction"] for result in results))
    edge = sorted((r["point"], limit(r)) for r in results if r["error_limit"] and not (mixed and r["unit"] == "%FS"))
    edge = [(edge[0][0] + side, edge[0][1]) for side in (-1, 1)] if len(set(edge)) == 1 else edge
    key = [Text("I  ±U"), *[Text("- - " + paper.say(FIGURES["limit"], " "))] * bool(edge)]
    key += [Text("○ " + paper.say(DIRECTIONS[direction], " ")) for direction in directions[1:]]
    return Chart(
        _heading(paper, FIGURES["point"], results[0]["point_unit"]),
        _heading(paper, FIGURES["error"], unit),
        "  ·  ".join(paper.say(part, " ") for part in key),
        [[bar(result) for result in results if result["direction"] == direction] for direction in directions],
        [edge, [(x, -y) for x, y in edge]],
    ).svg()


def add_item(paper: Paper, run: StoredRun, item: Record, uut: int, record: bool = False) -> None:
    """Its checks, its tables, its plot and its notes. A record's tables hold the readings too."""
    results = run.results_of(item["item"], uut)
    clause = item["specification"].partition(", ")[2]
    title = Text("{n}. {t}").format(n=item["item"] + 1, t=Text(paper.say(text_of(item, "title"), "  ")))
    paper.heading(Text("{t} ({c})").format(t=title, c=clause) if clause[:1].isdigit() else title, 2)
    if checks := [check for check in run.conditions("check") if check["item"] == item["item"]]:
        rows = ([text_of(check, "name"), YES_NO[bool(check["ok"])]] for check in checks)
        paper.table([[Text("Check", "检查内容"), Text("Result", "结果")], *rows])
    if len(results) < item["points"] or not (results or checks):
        text = Text("{n} of {m} points have a result.", "{m} 个校准点中有 {n} 个已有结果。")
        paper.text(
            text.format(n=len(results), m=item["points"]) if item["points"] else Text("Not checked.", "未检查。")
        )
    if not results:
        return
    readings = [r for r in run.standing_readings if r["item"] == item["item"] and r["uut"] in (None, uut)]
    for direction in dict.fromkeys(result["direction"] for result in results):
        own = [result for result in results if result["direction"] == direction]
        if direction:
            paper.heading(DIRECTIONS[direction], 3)
        for _, alike in groupby(own, lambda result: item["layout"] == "points-across" or result["unit"]):
            part = list(alike)
            positions = {result["position"] for result in part}
            _tables(paper, item, part, [row for row in readings if row["position"] in positions], record)
    if not record:
        paper.figure(_plot(paper, results))
    if item["constants"] and (record or "out_span" not in item["constants"]):
        paper.text(item["constants"], small=True)
    if item["rule"]:
        paper.text(Text("Decision rule: {r}", "判定规则：{r}").format(r=text_of(item, "rule")))
    paper.text(*(Text("Note: {n}", "注：{n}").format(n=note) for note in run.notes(results)), small=True)
