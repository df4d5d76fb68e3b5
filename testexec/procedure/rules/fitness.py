"""Whether each instrument in the chain is in date, covers every point, and is as good as the specification asks."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from testexec.base.errors import InputError, at
from testexec.base.words import Text, tr
from testexec.metrology.sources import sources_at
from testexec.procedure.conditions import Condition
from testexec.procedure.describe import used_as
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.measures import is_a_set, stack_at
from testexec.procedure.plan import Procedure
from testexec.procedure.points import range_of
from testexec.procedure.roles import RoleSpec
from testexec.procedure.rules.required_accuracy import Shortfall, shortfall
from testexec.units import Quantity
from testexec.units.fields import within

TOO_LARGE_A_U = "too uncertain"  # the code of a verification's finding that U will be too large for its limit
_OVERDUE = tr("The standard {standard} was due for calibration on {detail}.")
_UNTRACED = tr("No certificate is on record for the standard {standard}.")
_UNCOVERED = tr("The standard {standard} does not cover {detail}: see its range, accuracy and corrections.")
_NO_MEASURES = tr("The `measures` of the standard {standard} cannot make up {detail}.")
_COARSE = tr("The error of the standard {standard} exceeds {rule} at {detail}.")
_COARSE_STEPS = tr("The resolution of the standard {standard} is coarser than the {detail} that is required.")
_TOO_SMALL = tr("The standard {standard} does not cover the whole range, {low} to {high}, as is required.")
_REQUIREMENT = tr("the specification's requirement")


class Finding(NamedTuple):
    """A fault in a standard. One that `stops` a run can be overridden only with a reason."""

    code: str  # tells it from others, whatever its wording
    text: Text  # with the standard as a certificate calls it
    keyed: Text  # with the station's name for it, which is what the station's author looks for
    stops: bool
    uut: int | None = None  # if it bears on only some of a batch's
    is_an_omission: bool = False  # of a verification, and no standard's fault


def _covers(facts: Equipment, nominal: Quantity, point: Quantity, direction: str) -> bool:
    """Return whether an instrument's range, corrections and accuracy all cover a point.

    The range may be in the points' unit: a flow meter's range is a flow, although it reads totals. It may also be in
    that of a reading which is converted.
    """
    own = facts.own_reading(nominal)
    if facts.range:
        levels = (nominal, own.reading) if own else (nominal,)
        level = next((each for each in levels if each.unit.fits(facts.range[0].unit)), point)
        with at("range"):
            if not within(level, facts.range):
                return False
    with at("corrections"):
        reaches = facts.correction_at(nominal, direction)[1]
    if facts.curve:
        with at("curve"):
            return facts.curve.covers(nominal)
    _, short = own.sources(facts.accuracy) if own else sources_at(facts.accuracy, nominal, point)
    return reaches and not short


class _Use(NamedTuple):
    """A level that an instrument reads or gives, at a point."""

    level: Quantity
    point: Quantity
    direction: str
    conditions: Mapping[str, Condition]


def _uses(procedure: Procedure, role: str) -> list[_Use]:
    """Return each use of a role once. A source that the equation relates to the points is used at those."""
    spec, uses = procedure.specs[role], []
    if not spec.is_modelled:
        uses += [_Use(step.target, step.target, "", step.conditions) for step in procedure.sets if step.role == role]
    for _, read in procedure.reads:
        if (role in read.order or spec.source) and (level := spec.expected(read.point)):
            uses.append(_Use(level, read.point, read.direction, read.conditions))
    return list(dict.fromkeys(uses))


def _uncovered(spec: RoleSpec, uses: Sequence[_Use], facts: Equipment) -> Iterator[Quantity]:
    """Yield the points at which an instrument is used beyond what the station says of it."""
    kinds = {(use.level.unit.dimension, *map(use.conditions.get, ("function", "frequency"))) for use in uses}
    if facts.corrections and len(kinds) > 1:
        raise InputError(
            tr("one table cannot serve several functions or frequencies. Take it out, or calibrate them apart."),
            place="corrections",
        )
    for use in uses:
        own, has_a_row = facts, True
        if not spec.is_modelled:  # it may have several functions, and its range is of only one
            if facts.range and not facts.range[0].unit.fits(use.level.unit):
                own = facts.model_copy(update={"range": None})
            read = facts.conversion.reading_at(use.level) if facts.conversion else use.level
            has_a_row = not facts.data_sheet or bool(facts.data_sheet.row_for(read, use.conditions))
        if not (has_a_row and _covers(own, use.level, use.point, use.direction)):
            yield use.point


def _listed(points: Iterable[Quantity]) -> str:
    return ", ".join([*dict.fromkeys(map(str, points))][:10])


@dataclass(frozen=True)
class _Named:
    """An instrument, by its name in the station and by what a certificate calls it."""

    instrument: str
    label: Text

    def finding(self, kind: str, text: Text, detail: object = "", stops: bool = False, **more: object) -> Finding:
        printed, keyed = (text.format(standard=name, detail=detail, **more) for name in (self.label, self.instrument))
        return Finding(f"{kind} {self.instrument} {detail}".strip(), printed, keyed, stops)


def _against_the_table(missed: Shortfall, named: _Named, procedure: Procedure) -> Iterator[Finding]:
    requirement = missed.requirement
    if missed.coarse_at:
        rule = tr("1/{ratio:g} of the limit", ratio=requirement.ratio) if requirement.ratio else _REQUIREMENT
        # A verification passes whatever is inside the limit, so it needs a standard as good as the regulation says.
        yield named.finding("coarse", _COARSE, _listed(missed.coarse_at), procedure.item.verifies, rule=rule)
    if missed.has_coarse_steps:
        yield named.finding("steps", _COARSE_STEPS, requirement.resolution)
    if missed.is_too_small:
        low, high = range_of(procedure.item)
        yield named.finding("small", _TOO_SMALL, low=low, high=high)


def _at_its_points(
    procedure: Procedure, role: str, named: _Named, facts: Equipment, serves: Callable[[Quantity], bool]
) -> Iterator[Finding]:
    spec, uses = procedure.specs[role], [use for use in _uses(procedure, role) if serves(use.point)]
    read = [use for use in uses if not stack_at(procedure, role, facts, use.point)]
    uncovered = ""
    # Weights on a lever need not make up a round torque. The operator then says what is on, and `accuracy` rates it.
    may_be_read = procedure.model.reference != "standard" and facts.states_accuracy
    if read and is_a_set(procedure, role, facts) and not may_be_read:
        yield named.finding("uncovered", _NO_MEASURES, _listed(use.point for use in read), stops=True)
    elif uncovered := _listed(_uncovered(spec, read, facts)):
        yield named.finding("uncovered", _UNCOVERED, uncovered, stops=True)
    if not (spec.is_modelled and uses):
        return
    if missed := shortfall(procedure, role, facts, [use.point for use in uses]):
        shares_the_range = len(uses) < len(_uses(procedure, role))
        if uncovered or shares_the_range:
            missed = missed._replace(is_too_small=False)
        yield from _against_the_table(missed, named, procedure)


def fitness(
    procedure: Procedure,
    role: str,
    instrument: str,
    facts: Equipment,
    on: date,
    judged: bool = True,
    serves: Callable[[Quantity], bool] = lambda point: True,
) -> Iterator[Finding]:
    """Yield an instrument's faults in a role: overdue `on` that day, no certificate, points not covered, too coarse.

    `instrument` is its name in the station. If `judged` is false, only the due date is checked. `serves` says
    which points it is used at, where several standards share the range.
    """
    label = facts.label(used_as(role))
    named = _Named(instrument, label if facts.name or facts.model or facts.serial else tr("({label})", label=label))
    if facts.certificate and facts.certificate.due < on:
        yield named.finding("overdue", _OVERDUE, facts.certificate.due, stops=True)
    if not (judged and procedure.positions):
        return
    if not facts.certificate and (role in procedure.standards or facts.is_rated):
        yield named.finding("untraced", _UNTRACED)
    if procedure.model.is_modelled(role) or role in procedure.standards:
        yield from _at_its_points(procedure, role, named, facts, serves)
