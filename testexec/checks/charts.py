"""Checks between calibrations: a check standard's runs against one standard, as a control chart for each point."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import NamedTuple

from testexec.base.enums import EventKind, Status
from testexec.base.errors import InputError
from testexec.base.figure_names import REFERENCE
from testexec.base.serials import same_serial, same_standard
from testexec.base.words import Text, joined
from testexec.metrology.control_chart import BASELINE, Limits, ends_in_a_run, limits_from
from testexec.procedure.keys.sequence import short_name
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.queries.check_standards import Naming, first_namings, namings_in, runs_of_uuts
from testexec.store.runs import known_serials, load_run
from testexec.store.stored_run import StoredRun
from testexec.units import Amount, Quantity, Unit
from testexec.units.unit import stored_unit

EVER = datetime.min.replace(tzinfo=UTC)
_MOST_KEPT = 5000


class Span(NamedTuple):
    """The earliest and the latest time at which a run's readings may have been taken."""

    start: datetime
    end: datetime


def whole_day(day: date) -> Span:
    """Return a day on this PC's clock."""
    return Span(datetime.combine(day, time.min).astimezone(), datetime.combine(day, time.max).astimezone())


def span_of(run: StoredRun) -> Span:
    """Return when a run was done. A sheet has only its day; an undated one may be of any time before its import."""
    facts, began = Calibration(run, 0), datetime.fromisoformat(run.row.time)
    if run.is_imported:
        return Span(EVER, began) if facts.undated else whole_day(facts.dates[0])
    times = [row.time for row in run.blocks.values()]
    return Span(began, datetime.fromisoformat(max(times)) if times else began)


class Value(NamedTuple):
    """One charted figure of one check. `level` is its point, or the reading that a stated limit is a share of.

    Values with the same `key` are on one chart. `name` is only for people, so rewording it starts no new chart.
    """

    item: int
    key: Hashable
    name: Text
    value: float
    U: float
    unit: Unit
    level: Quantity


@dataclass(frozen=True, eq=False)
class CheckRun:
    """What the charts need of one UUT in one run. `entered` and `voided` are the store's times."""

    run: str
    serial: str
    day: date
    span: Span
    entered: str
    voided: str | None
    standards: tuple[tuple[int, str], ...]  # each item, with the serial number of an instrument that it used
    namings: tuple[Naming, ...]
    values: tuple[Value, ...]

    def stood_at(self, moment: str) -> bool:
        """Return whether it had not been voided by one of the store's times."""
        return self.voided is None or self.voided > moment


class Mark(NamedTuple):
    """One check on one chart. It has no `limits` while there are too few checks."""

    check: CheckRun
    value: float
    limits: Limits | None
    in_baseline: bool
    is_the_centre: bool = False  # of stated limits, so that it is in control whatever its value

    @property
    def is_out(self) -> bool:
        """Whether it is out of control."""
        return self.limits is not None and not self.limits.hold(self.value)

    @property
    def vouches(self) -> bool:
        """Whether it shows that the standard was in control at a known time."""
        return self.limits is not None and not self.is_out and self.check.span.start != EVER


class ControlChart(NamedTuple):
    """One point of one check standard, as measured with one standard. `marks` are in the order done."""

    standard: str
    serial: str
    name: Text
    unit: Unit
    marks: tuple[Mark, ...]
    stated: bool  # whether the last check's limits are stated ones
    misfit: str  # a stated limit that cannot be had in its unit

    @property
    def is_shifting(self) -> bool:
        """Whether the last checks after the baseline make a run on one side of the centre."""
        limits = self.marks[-1].limits
        return bool(limits and ends_in_a_run([mark.value for mark in self.marks if not mark.in_baseline], limits))


def _values(run: StoredRun, uut: int) -> Iterator[Value]:
    """Yield each figure that has a U. An error that is stated as a share is charted as a difference."""
    for figure in run.with_budgets:
        row = figure.as_difference
        if row.uut != uut or row.value is None or row.U is None:
            continue
        unit = stored_unit(row.unit)
        point = None if row.point is None else Quantity(row.point, stored_unit(row.point_unit or ""))
        reference = run.beside(figure).figures.get(REFERENCE)
        if point and point.unit.fits(unit):
            level = point
        elif reference and reference.value is not None and reference.unit == row.unit:
            level = Quantity(reference.value, unit)
        elif point and unit.text == "%":
            level = point
        else:
            level = Quantity(row.value, unit)
        item, at = short_name(run.items[row.item].name), str(point or "")
        key = (item, at, row.conditions or "", row.direction or "", row.name, unit.dimension)
        parts = [item, at, row.label, "" if row.form else row.title]
        yield Value(row.item, key, joined(filter(None, parts), ", "), row.value, row.U, unit, level)


_loaded: dict[tuple[str, str], list[CheckRun]] = {}  # by a run's id and last hash, so an entry is never stale


def _checks_in(store: Store, name: str, head: str) -> list[CheckRun]:
    if (known := _loaded.get((name, head))) is not None:
        return known
    run = load_run(store, name)
    voided = next((e.time for e in run.events if e.kind == EventKind.VOID), "") if run.status == Status.VOID else None
    standards = tuple((row.item, row.serial) for row in run.equipment if row.serial)
    shared = Calibration(run, 0).dates[0], span_of(run), run.row.time, voided, standards
    named = tuple(namings_in(store, name, run.definition.revision))
    if len(_loaded) >= _MOST_KEPT:
        _loaded.clear()
    found = [CheckRun(name, row.serial or "", *shared, named, tuple(_values(run, row.uut))) for row in run.uuts]
    _loaded[name, head] = found
    return found


def _since_the_start(checks: Sequence[CheckRun]) -> Sequence[CheckRun]:
    """Return a chart's checks, in the order stored. It starts anew only when all its checks have been voided."""
    start = 0
    for index, check in enumerate(checks):
        if not any(earlier.stood_at(check.entered) for earlier in checks[start:index]):
            start = index
    return checks[start:]


def _baseline(checks: Sequence[CheckRun]) -> list[CheckRun]:
    """Return the first checks to be stored, or none while there are too few.

    Once there have been enough, voiding one changes nothing, so that the limits cannot move to let a bad check in.
    """
    for count in range(BASELINE, len(checks) + 1):
        then = [each for each in checks[:count] if each.stood_at(checks[count - 1].entered)]
        if len(then) >= BASELINE:
            return then
    return []


def _limit_of(check: CheckRun, named: Sequence[tuple[str, Naming]]) -> str | None:
    """Return the limit that a check's own station stated, or else the one in force when it was stored.

    So a later edit excuses nothing. `named` has each naming of its check standard, with when it came, earliest first.
    """
    first = named[0][1]
    for own in check.namings:
        if is_same(own, first):
            return own.control_limit
    earlier = [naming for since, naming in named if since <= check.entered]
    return (earlier[-1] if earlier else first).control_limit


def _half_width(limit: str, value: Value, unit: Unit) -> float | None:
    """Return a stated limit in a chart's unit, or None if it cannot be had in that."""
    with suppress(InputError, ZeroDivisionError):
        level = value.level
        size = Amount.parse(limit).size(level)
        return (size * level.unit.factor_to(unit) if level.unit.fits(unit) else 100 * size / abs(level.value)) or None
    return None


def _chart(latest: Naming, named: Sequence[tuple[str, Naming]], taken: dict[CheckRun, Value]) -> ControlChart | None:
    checks = _since_the_start(list(taken))
    if not (standing := [check for check in checks if check.voided is None]):
        return None
    first, baseline = checks[0], _baseline(checks)
    unit = taken[first].unit
    value = {check: each.value * each.unit.factor_to(unit) for check, each in taken.items()}
    U = min((taken[check].U * taken[check].unit.factor_to(unit) for check in baseline), default=0.0)
    worked_out = limits_from([value[check] for check in baseline], U) if baseline else None
    marks, limit, width = [], None, None
    for check in sorted(standing, key=lambda check: (check.day, check.entered)):
        limit = _limit_of(check, named)
        width = _half_width(limit, taken[check], unit) if limit else None
        if width:
            marks.append(Mark(check, value[check], Limits(value[first], width), check is first, check is first))
        else:
            marks.append(Mark(check, value[check], worked_out, check in baseline))
    misfit = limit if limit and not width else ""
    return ControlChart(latest.standard, latest.serial, taken[first].name, unit, tuple(marks), bool(width), misfit)


def is_same(a: Naming, b: Naming) -> bool:
    """Return whether two namings are of one standard and one check standard."""
    return same_standard(a.standard, b.standard) and same_serial(a.serial, b.serial)


def latest_of(named: Sequence[Naming]) -> list[Naming]:
    """Return the last naming of each pair of a standard and its check standard."""
    return [each for index, each in enumerate(named) if not any(is_same(each, later) for later in named[index + 1 :])]


def charts_of(store: Store, naming: Naming) -> list[ControlChart]:
    """Return a chart for each point at which the check standard has been measured with the standard."""
    spellings = [serial for serial in known_serials(store) if same_serial(serial, naming.serial)]
    named = [(since, each) for since, each in first_namings(store) if is_same(each, naming)] or [("", naming)]
    series: dict[object, dict[CheckRun, Value]] = {}
    for name, head in runs_of_uuts(store, spellings):
        for check in (each for each in _checks_in(store, name, head) if same_serial(each.serial, naming.serial)):
            items = {item for item, serial in check.standards if same_standard(serial, naming.standard)}
            seen = Counter[object]()
            for value in (each for each in check.values if each.item in items):
                seen[value.key] += 1
                series.setdefault((value.key, seen[value.key]), {})[check] = value
    return [chart for taken in series.values() if (chart := _chart(naming, named, taken))]
