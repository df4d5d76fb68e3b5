"""One item's results, laid out as its specification's forms are, and plotted."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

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
Line = list[Cell]  # a heading, and a cell for each point


def _heading(name: Text, unit: str) -> Text:
    return Text("{n} / {u}").format(n=name, u=f"({unit})" if "/" in unit else unit) if unit else name


def _lines(each: Sequence[dict[str, Figure]], keys: Sequence[str]) -> Iterator[Line]:
    """A line for each figure, and for each unit that it comes in."""
    factors = {figures["k"].text for figures in each}
    for key in keys:
        name = FIGURES[key]
        if key == "U":
            name = Text("Uncertainty U", "扩展不确定度 U")
            name = Text("{n} (k = {k})").format(n=name, k=next(iter(factors))) if len(factors) == 1 else name
        if key != "k" or len(factors) > 1:
            for unit in dict.fromkeys(figures[key].unit for figures in each if key in figures):
                cells = (f[key].text if key in f and f[key].unit == unit else NONE for f in each)
                yield [_heading(name, unit), *cells]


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
        which = Text("{c} {s}").format(c=cycle, s=STROKES[stroke]) if stroke else Text(str(number) * (len(slots) > 1))
        name = Text("{r} {w}").format(r=role_name(role), w=which)
        lines.append([_heading(name, unit.text), *(cells.get(result["position"], NONE) for result in results)])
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
    if not across:
        paper.table(zip(*lines, strict=True))
    for first in range(1, len(results) + 1, _ACROSS) if across else ():
        paper.table([[line[0], *line[first : first + _ACROSS]] for line in lines], across=True)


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
    key = [Text("bars: ±U", "误差棒：±U"), *[Text("dashes: reference limit", "虚线：参考限值")] * bool(edge)]
    key += [Text("hollow: {d}", "空心：{d}").format(d=DIRECTIONS[direction]) for direction in directions[1:]]
    return Chart(
        paper.say(_heading(FIGURES["point"], results[0]["point_unit"]), "   "),
        paper.say(_heading(FIGURES["error"], unit), "   "),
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
        positions = {result["position"] for result in own}
        if direction:
            paper.heading(DIRECTIONS[direction], 3)
        _tables(paper, item, own, [row for row in readings if row["position"] in positions], record)
    if not record:
        paper.figure(_plot(paper, results))
    if item["constants"] and (record or "out_span" not in item["constants"]):
        paper.text(item["constants"], small=True)
    if item["rule"]:
        paper.text(Text("Decision rule: {r}", "判定规则：{r}").format(r=text_of(item, "rule")))
    paper.text(*(Text("Note: {n}", "注：{n}").format(n=note) for note in run.notes(results)), small=True)
