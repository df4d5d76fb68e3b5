"""What the specification asks of a plan and of its standard, and where this one departs from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from testexec.base.errors import at
from testexec.base.schema import Layer, validate
from testexec.base.words import Text, duration
from testexec.metrology.sources import DIVISORS, Source
from testexec.procedure.equipment import Equipment
from testexec.procedure.evaluate import correction_of
from testexec.procedure.plan import Procedure
from testexec.procedure.points import points_of, range_of
from testexec.units import Quantity
from testexec.units.fields import within

_METHOD = {
    "order": Text("read order", "读数顺序"),
    "sweep": Text("sweep", "行程"),
    "directions": Text("directions", "加载方向"),
    "reapply": Text("reloading between repeats", "重复加载"),
    "prepare": Text("preparation", "准备工作"),
    "before_cycle": Text("start of each cycle", "每循环前的操作"),
    "before_point": Text("start of each point", "每点前的操作"),
    "at_point": Text("wait at each point", "每点的等待"),
    "at_top": Text("hold at the upper limit", "上限处的保持"),
    "after_cycle": Text("end of each cycle", "每循环后的操作"),
    "summary": Text("way to work out the error", "误差计算方法"),
    "express": Text("form of the error", "误差的表示形式"),
    "full_scale": Text("definition of full scale", "满量程的取法"),
    "reference": Text("measurement model", "测量模型"),
    "limits": Text("set of reference limits", "参考限值"),
    "environment": Text("ambient window", "环境条件要求"),
    "trim": Text("trimming to the mark", "对准刻度的微调"),
    "speeds": Text("speed for each distance", "各距离的速度"),
    "duration": Text("counting time", "累计时间"),
    "flow_within": Text("flow window", "流量偏差范围"),
    "medium_within": Text("medium temperature window", "介质温度变化范围"),
}
_COUNTS = {"cycles": Text("cycles", "循环次数"), "repeats": Text("repeats", "重复次数")}


def departures(procedure: Procedure) -> Iterator[Text]:
    """How the plan departs from the specification's method and its rule for points."""
    item = procedure.item
    if not procedure.positions:
        return
    if item.family == procedure.source.baseline.get("family"):
        try:
            asked = validate(type(item), Layer("", procedure.source.baseline))
        except ValueError:  # a file that is only whole with its overrides sets no baseline
            asked = item
        for key, name in _COUNTS.items():
            if getattr(item, key) < getattr(asked, key):
                yield Text(
                    "Number of {n}: {a}, where the specification asks for {b}.", "{n}为 {a}，规范要求 {b}。"
                ).format(n=name, a=getattr(item, key), b=getattr(asked, key))
        for key, name in _METHOD.items():
            if getattr(item, key, None) != getattr(asked, key, None):
                yield Text("The {n} differs from the specification's.", "{n}与规范不同。").format(n=name)
        if item.settle.hold < asked.settle.hold:
            yield Text("The hold is {a}, shorter than the {b} laid down.", "稳定时间为 {a}，短于规定的 {b}。").format(
                a=duration(item.settle.hold), b=duration(asked.settle.hold)
            )
        if asked.settle.within and item.settle.within != asked.settle.within:
            yield Text("The settling band is {a}, not the {b} laid down.", "稳定范围为 {a}，规定为 {b}。").format(
                a=item.settle.within, b=asked.settle.within
            )
    yield from _point_departures(procedure)


def _point_departures(procedure: Procedure) -> Iterator[Text]:
    item, rules = procedure.item, procedure.item.point_rules
    points, (low, high) = points_of(item), range_of(item)
    if len(set(points)) < rules.fewest:
        yield Text(
            "Number of points: {n}, where the specification asks for at least {m}.",
            "校准点为 {n} 个，规范要求不少于 {m} 个。",
        ).format(n=len(set(points)), m=rules.fewest)
    for asked, end in ((rules.lower_end, low), (rules.upper_end, high)):
        if asked and not any(math.isclose(p.value, end.value, rel_tol=1e-9, abs_tol=1e-12) for p in points):
            yield Text("No point is at the end of the range, {e}.", "校准点未包括测量范围的端点 {e}。").format(e=end)
    if outside := [str(point) for point in points if not within(point, (low, high))]:
        yield Text("Outside the range {a} to {b}: {p}.", "{p} 超出测量范围 {a} 至 {b}。").format(
            p=", ".join(outside[:10]), a=low, b=high
        )


@dataclass(frozen=True)
class Finding:
    """A fault in the standard. One that `stops` a run can be overridden only with a reason."""

    text: Text
    stops: bool = False


def permitted_error(procedure: Procedure, sources: tuple[Source, ...], full: float | None, point: Quantity) -> float:
    """A standard's stated errors at a point, added up as limits, in the UUT's unit."""
    nominal = procedure.model.expected(point)["standard"]
    slope = procedure.model.slope_at(nominal.value)
    full = procedure.spans["standard"] if full is None else full
    terms = (s.term("", nominal, full, (procedure.model.uut, 1 / slope)) for s in sources if s.applies(nominal, point))
    return abs(slope) * sum(term.u * DIVISORS.get(term.distribution, 2.0) for term in terms)


def _in_range(standard: Equipment, nominal: Quantity, point: Quantity) -> bool:
    """A flow meter's range is a flow, although it reads totals: so a range may be in the points' unit."""
    if standard.range is None:
        return True
    return within(nominal if nominal.unit.fits(standard.range[0].unit) else point, standard.range)


def fitness(procedure: Procedure, name: str, standard: Equipment, on: date) -> Iterator[Finding]:
    """Whether a standard is in date, covers every point, and is good enough by the specification."""
    if standard.certificate and standard.certificate.due < on:
        overdue = Text("The standard {s} was due for calibration on {d}.", "标准器 {s} 的证书已于 {d} 到期。")
        yield Finding(overdue.format(s=name, d=standard.certificate.due), stops=True)
    if not standard.certificate:
        yield Finding(
            Text("No certificate is on record for the standard ({s}).", "标准器 {s} 无证书记录。").format(s=name)
        )
    needs, full = procedure.item.standard, standard.full_scale_in(procedure.model.standard)
    uncovered: dict[str, None] = {}
    coarse: dict[str, None] = {}
    for point, direction in dict.fromkeys((read.point, read.direction) for _, read in procedure.reads):
        nominal = procedure.model.expected(point)["standard"]
        with at("range"):
            in_range = _in_range(standard, nominal, point)
        stated = not standard.accuracy or any(source.applies(nominal, point) for source in standard.accuracy)
        if not (in_range and stated and correction_of(standard, nominal, direction)[1]):
            uncovered[str(point)] = None
        allowed = permitted_error(procedure, needs.accuracy, None, point)
        if needs.ratio and (limit := procedure.limit(point)):
            allowed = limit / needs.ratio
        if allowed and permitted_error(procedure, standard.accuracy, full, point) > allowed * (1 + 1e-6):
            coarse[str(point)] = None
    if uncovered:
        text = Text(
            "The standard {s} does not cover {p}: see its range, accuracy and corrections.",
            "标准器 {s} 的测量范围、准确度或修正值未覆盖 {p}。",
        )
        yield Finding(text.format(s=name, p=", ".join([*uncovered][:10])), stops=True)
    if coarse:
        rule = Text("1/{r:g} of the limit", "限值的 1/{r:g}").format(r=needs.ratio) if needs.ratio else None
        text = Text("The error of the standard {s} exceeds {r} at {p}.", "标准器 {s} 在 {p} 处的允差大于{r}。")
        rule = rule or Text("the specification's requirement", "规范要求")
        yield Finding(text.format(s=name, r=rule, p=", ".join([*coarse][:10])))
