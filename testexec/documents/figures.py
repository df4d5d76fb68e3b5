"""Stored results as the rounded figures that people read. Every format takes its digits from here."""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass

from testexec.base.words import Text, joined, local_time
from testexec.metrology.decision import VERDICTS
from testexec.metrology.rounding import round_k, round_uncertainty, round_value
from testexec.procedure.describe import STROKES, role_name
from testexec.procedure.sequence import short_name
from testexec.procedure.sweep import DIRECTIONS
from testexec.store.database import Record
from testexec.store.queries import StoredRun
from testexec.store.views import adequate, limit_used, reported

NONE = "—"
Cell = Text | str
FIGURES = {
    "point": Text("Point", "校准点"),
    "direction": Text("Direction", "方向"),
    "reference": Text("Reference", "标准值"),
    "indication": Text("Indication", "被校示值"),
    "error": Text("Error", "示值误差"),
    "repeatability": Text("Repeatability", "重复性"),
    "hysteresis": Text("Hysteresis", "进回程差"),
    "U": Text("U"),
    "k": Text("k"),
    "limit": Text("Limit", "参考限值"),
    "used": Text("Used", "占限值"),
    "adequate": Text("U < ⅓"),
    "verdict": Text("Verdict", "结论"),
    "tur": Text("TUR"),
    "probability": Text("P(conforms)", "符合概率"),
}
YES_NO: dict[bool | None, Cell] = {True: Text("yes", "是"), False: Text("no", "否"), None: NONE}


@dataclass(frozen=True)
class Figure:
    text: Cell
    unit: str = ""

    def with_unit(self) -> Cell:
        return f"{self.text} {self.unit}" if self.unit and self.text != NONE else self.text


def plain(value: float) -> str:
    return f"{value + 0.0:.10g}"


def stated_error(result: Record) -> tuple[float, float, str]:
    """The error, its U and their unit. No share of zero can be given, so there they are absolute."""
    if result["error"] is None:
        return result["absolute_error"], result["absolute_U"], result["indication_unit"]
    return result["error"], result["U"], result["unit"]


def figures_of(result: Record, round_up: bool = False) -> dict[str, Figure]:
    """One result's figures, by the keys of FIGURES."""
    unit, shown, U = result["unit"], result["indication_unit"], result["U"]

    def share(value: float | None) -> Figure:
        return Figure(NONE if value is None or U is None else round_value(value, U, round_up), unit)

    def level(key: str) -> Figure:
        return Figure(round_value(result[key], result["absolute_U"], round_up), shown)

    used, limit = limit_used(result), result["error_limit"]
    figures = {
        "point": Figure(plain(result["point"]), result["point_unit"]),
        **({"direction": Figure(DIRECTIONS[result["direction"]])} if result["direction"] else {}),
        "reference": level("reference"),
        "indication": level("indication"),
        **{key: share(result[key]) for key in ("error", *reported(result))},
        "U": Figure(NONE if U is None else round_uncertainty(U, round_up), unit),
        "k": Figure(round_k(result["k"])),
        "limit": Figure(NONE if limit is None else f"±{limit:.4g}", unit),
        "used": Figure(NONE if used is None else f"{100 * used:.0f}", "%"),
        "adequate": Figure(YES_NO[adequate(result)]),
    }
    if result["verdict"]:
        figures["verdict"] = Figure(VERDICTS[result["verdict"]])
        figures["tur"] = Figure(NONE if result["tur"] is None else f"{result['tur']:.1f}")
        figures["probability"] = Figure(f"{100 * result['probability']:.1f}", "%")
    return figures


def result_rows(results: Sequence[Record], round_up: Container[int], leave_out: Sequence[str] = ()) -> list[list[Cell]]:
    """A heading row, then a row for each result. `round_up` holds the items whose U is rounded up."""
    each = [figures_of(result, result["item"] in round_up) for result in results]
    keys = [key for key in FIGURES if key not in leave_out and any(key in figures for figures in each)]
    rows = [[figures.get(key, Figure(NONE)).with_unit() for key in keys] for figures in each]
    return [[FIGURES[key] for key in keys], *rows]


_READINGS = (
    Text("Time", "时间"),
    Text("Item", "项目"),
    FIGURES["point"],
    Text("Cycle", "循环"),
    Text("Stroke", "行程"),
    Text("Role", "对象"),
    Text("Reading", "读数"),
    Text("From", "来源"),
    Text("Remark", "备注"),
)


def reading_rows(run: StoredRun, readings: Iterable[Record]) -> Iterator[list[Cell]]:
    """A heading row, then a row for each reading."""
    yield list(_READINGS)
    for row in readings:
        several = (
            f" {run.uuts[row['uut']]['serial'] or row['uut'] + 1}" if len(run.uuts) > 1 and row["role"] == "uut" else ""
        )
        remarks = (
            Text("superseded", "已作废") if row["superseded"] else None,
            Text("study", "重复性试验") if row["position"] < 0 else None,
            Text("correction: {r}", "更正：{r}").format(r=row["reason"]) if row["corrects"] else None,
            Text(f"{plain(row['raw_value'])} {row['raw_unit']}") if row["raw_unit"] else None,
        )
        yield [
            local_time(row["time"], "%Y-%m-%d %H:%M:%S"),
            short_name(run.items[row["item"]]["name"]),
            f"{plain(row['point'])} {row['point_unit']} {row['direction']}".strip(),
            str(row["cycle"]),
            STROKES[row["stroke"]],
            Text("{r}{n}").format(r=role_name(row["role"]), n=several),
            f"{plain(row['value'])} {row['unit']}",
            row["entered_by"] or row["instrument"],
            joined(filter(None, remarks)),
        ]


_BUDGET = (
    Text("Input", "输入量"),
    Text("Source", "来源"),
    Text("Distribution", "分布"),
    Text("u"),
    Text("Sensitivity", "灵敏系数"),
    Text("Contribution", "分量"),
    Text("Share", "占比"),
    Text("dof", "自由度"),
)
_DISTRIBUTIONS = {
    "normal": Text("normal", "正态"),
    "t": Text("t (Type A)", "t（A 类）"),
    "rectangular": Text("rectangular", "均匀"),
    "triangular": Text("triangular", "三角"),
    "arcsine": Text("arcsine", "反正弦"),
}


def _dof(dof: float | None) -> str:
    return "∞" if dof is None else f"{dof:.0f}" if dof >= 100 else f"{dof:.3g}"


def budget_rows(budget: Record) -> list[list[Cell]]:
    """A heading row, then a row for each source."""
    rows: list[list[Cell]] = [list(_BUDGET)]
    for source in budget["sources"]:
        rows.append(
            [
                source["input"],
                Text(source["name"], source["name_zh"]),
                _DISTRIBUTIONS[source["distribution"]],
                f"{source['u']:.3g} {source['unit']}".strip(),
                f"{source['sensitivity'] + 0.0:.4g}",
                f"{source['contribution']:.3g} {budget['unit']}".strip(),
                f"{100 * source['share']:.1f} %" if source["counted"] else Text("not counted", "不计入"),
                _dof(source["dof"]),
            ]
        )
    return rows


def budget_summary(budget: Record, round_up: bool = False) -> Text:
    unit, U = f" {budget['unit']}".rstrip(), budget["U"]
    return Text(
        "Result {y}; u_c = {u}; dof = {n}; U = {U} (k = {k}{p})",
        "结果 {y}；u_c = {u}；有效自由度 {n}；U = {U}（k = {k}{p}）",
    ).format(
        y=round_value(budget["value"], U, round_up) + unit,
        u=round_uncertainty(budget["u_c"], round_up) + unit,
        n=_dof(budget["dof"]),
        U=round_uncertainty(U, round_up) + unit,
        k=round_k(budget["k"]),
        p=f", p = {100 * budget['p']:g} %" if budget["p"] else "",
    )
