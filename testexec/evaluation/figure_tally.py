"""One item's readings, gathered for a family that evaluates them itself."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from testexec.base.enums import InScope, Role
from testexec.base.errors import PluginError, at
from testexec.base.words import tr
from testexec.evaluation.budgets import reading_step
from testexec.evaluation.cmc import FigureKey, held_to_scope, issued_for
from testexec.evaluation.figure_checks import evaluated
from testexec.evaluation.results import PAST_TABLE, Result, misuse_of
from testexec.evaluation.role_terms import Setup, role_terms, span_in
from testexec.evaluation.tally import Placed, Tally
from testexec.evaluation.visits import Digits, Reading, mean
from testexec.metrology.sources import Input, Term
from testexec.metrology.uncertainty import Uncertainty, term
from testexec.procedure import steps
from testexec.procedure.conditions import NO_CONDITIONS, Condition, conditions_text
from testexec.procedure.equipment import Equipment
from testexec.procedure.figures import Figure, ItemData, Note, Observed, PointData, plus_minus
from testexec.procedure.plan import Procedure
from testexec.procedure.points import limit_at
from testexec.procedure.rules.bands import PointBands, band_at
from testexec.units import Quantity, Unit


class Outcome(NamedTuple):
    """The figures and notes of one UUT: of the whole item, or else only of the points at `positions`."""

    uut: int
    found: list[Figure | Note]
    positions: list[int] | None
    scope: Mapping[FigureKey, InScope]  # empty if the laboratory states none


def _as_figures(result: Result, unit: Unit) -> Iterator[Figure | Note]:
    """A result of the default evaluation."""
    position, evaluation = result.position, result.evaluation
    terms = [replace(line.term, u=line.contribution) for line in evaluation.lines if line.counted]
    uncertainty = None if result.U is None else Uncertainty(terms, evaluation.k)
    yield Figure("reference", tr("Reference"), result.reference, unit, position=position)
    yield Figure("indication", tr("Indication"), result.indication, unit, position=position)
    yield Figure(
        "error",
        tr("Error"),
        result.error,
        result.unit,
        uncertainty,
        position=position,
        **plus_minus(result.limits["error"]),
    )
    for name, value in result.figures.items():
        yield Figure(
            name, tr(name.capitalize()), value, result.unit, position=position, **plus_minus(result.limits[name])
        )
    yield from (Note(note, position=position) for note in result.notes)


def _resolution_near(
    procedure: Procedure, points: Sequence[PointData], level: Quantity, conditions: Mapping[str, Condition]
) -> list[Term]:
    """The UUT's resolution as a term, at the point whose readings are nearest a level under these conditions."""
    steps_at = [
        (abs(point.mean(Role.UUT) - level.to(unit)), point.resolution * unit.factor_to(level.unit))
        for point in points
        if point.resolution and (unit := procedure.unit_at(Role.UUT, point.point)).fits(level.unit)
        if all(point.conditions.get(name, value) == value for name, value in conditions.items())
    ]
    return [term(tr("resolution"), width=min(steps_at)[1])] if steps_at else []


class FigureTally:
    """Holds the readings of finished blocks, and the `answers` by UUT and name. It does no input or output."""

    def __init__(self, procedure: Procedure, setups: Sequence[Setup]) -> None:
        self.answers: dict[tuple[int, str], str | bool] = {}
        self.rated: set[str] = set()  # the roles whose terms the family has asked for
        self._procedure = procedure
        self._setups = setups
        self._bands = PointBands(procedure)
        self._blocks: dict[int, list[Placed]] = {}
        self._reads: dict[int, list[tuple[int, steps.Read]]] = {}
        for block, read in procedure.reads:
            self._reads.setdefault(read.position, []).append((block, read))
        self._conditions = {conditions_text(c).en: c for c in {read.conditions for _, read in procedure.reads}}

    def close(self, block: int, readings: Iterable[Placed] | None) -> None:
        """Take in a finished block's readings. With None, the block was skipped."""
        if readings is not None:
            self._blocks[block] = list(readings)

    def _taken(self, position: int, uut: int) -> list[Reading] | None:
        """A point's readings, if none that was planned is lacking."""
        blocks = dict.fromkeys(block for block, _ in self._reads[position])
        taken = [
            r for b in blocks for at, whose, r in self._blocks.get(b, ()) if at == position and whose in (None, uut)
        ]
        planned = Counter(role for _, read in self._reads[position] for role in read.order * read.repeats)
        return taken if Counter(reading.role for reading in taken) == planned else None

    def outcomes(self, block: int | None = None) -> Iterator[Outcome]:
        """Yield each UUT's figures, as far as they can be had: of the points in one block, or of all."""
        procedure, family = self._procedure, self._procedure.family
        assert family is not None
        touched = (
            procedure.positions if block is None else dict.fromkeys(at for at, _, _ in self._blocks.get(block, ()))
        )
        for uut in range(len(self._setups)) if block is None or family.by_point else ():
            taken = {at: readings for at in touched if at != steps.STUDY and (readings := self._taken(at, uut))}
            whole = block is None and len(taken) == len(touched) and len(self._blocks) == len(procedure.blocks)
            if whole or (taken and family.by_point):
                data, notes = self._data(uut, taken)
                found = [*evaluated(procedure, data), *notes, *[Note(family.caveat)] * bool(family.caveat)]
                found = [each for each in found if whole or each.position in taken]
                found, scope = held_to_scope(procedure, self._setups[uut].chain.scope, found)
                yield Outcome(uut, found, None if whole else [*taken], scope)

    def _data(self, uut: int, taken: Mapping[int, list[Reading]]) -> tuple[ItemData[Any], list[Note]]:
        procedure, setup = self._procedure, self._setups[uut]
        digits: dict[str, Digits] = {}  # each function and range has its own
        for position, reading in ((place, each) for place in taken for each in taken[place] if each.role == Role.UUT):
            unit = procedure.unit_at(Role.UUT, procedure.positions[position].point)
            digits.setdefault(f"{reading.conditions} {unit}", Digits()).see(reading, unit)
        points, notes = [], list[Note]()
        for position, readings in taken.items():
            first = procedure.positions[position]
            observed = [self._observed(first, reading, setup) for reading in readings]
            for role in dict.fromkeys(reading.role for reading in readings):
                values = [
                    r.unit.convert(r.value, procedure.unit_at(role, first.point)) for r in readings if r.role == role
                ]
                notes += self._misuses(first, role, values, setup.equipment[role])
            size, unit = self._limit(first), first.point.unit if procedure.model.roles else procedure.model.uut
            limit = None if size is None else Quantity(size, unit)
            shared = procedure.conditions[position]
            resolution = self._resolution(first, setup, [r for r in readings if r.role == Role.UUT], digits)
            points.append(PointData(position, first.point, shared, tuple(observed), limit, resolution))

        def terms(
            role: str, level: Quantity, conditions: Mapping[str, Condition] = NO_CONDITIONS, resolution: bool = True
        ) -> list[Term]:
            self.rated.add(role)
            units = {procedure.unit_at(role, point.point) for point in points}
            if units and not any(level.unit.fits(unit) for unit in units):
                raise ValueError(tr("the role {role!r} is not in {unit}", role=role, unit=level.unit).en)
            found = role_terms(procedure, setup, role, level, conditions)
            return found + _resolution_near(procedure, points, level, conditions) * (role == Role.UUT and resolution)

        def issued_U(figure: Figure) -> float:
            return issued_for(procedure, setup.chain.scope, figure).U

        answers = {name: answer for (whose, name), answer in self.answers.items() if whose == uut}
        return ItemData(
            procedure.item,
            setup.uut,
            setup.equipment,
            points,
            answers,
            terms,
            lambda: self._default(uut, taken),
            issued_U,
        ), notes

    def _observed(self, read: steps.Read, reading: Reading, setup: Setup) -> Observed:
        level = Quantity(reading.value, reading.unit).converted(self._procedure.unit_at(reading.role, read.point))
        value = setup.equipment[reading.role].corrected(level).value
        return Observed(reading.role, value, reading.cycle, reading.stroke, self._conditions[reading.conditions])

    def _misuses(self, read: steps.Read, role: str, values: list[float], facts: Equipment) -> Iterator[Note]:
        procedure, is_standard = self._procedure, role in self._procedure.standards
        unit, target = procedure.unit_at(role, read.point), procedure.expected(role, read.point)
        band = band_at(procedure, role, read) if procedure.model.roles else self._bands.at(read.point)
        for text in misuse_of(read.point, role, values, unit, facts, target if is_standard else None, band):
            yield Note(text, "deviation", read.position)
        if not facts.correction_at(Quantity(mean(values), unit))[1]:
            yield Note(PAST_TABLE, position=read.position)

    def _limit(self, read: steps.Read) -> float | None:
        procedure, item = self._procedure, self._procedure.item
        if not procedure.model.roles:
            return procedure.limit(read.point)
        span = span_in(procedure, read.point.unit)
        if item.data_sheet and not item.limits:
            return item.data_sheet.limit(read.point, procedure.conditions[read.position])
        with at("limits"):
            return piece.error.size(read.point, span) if (piece := limit_at(item, read.point)) else None

    def _resolution(self, read: steps.Read, setup: Setup, shown: list[Reading], digits: Mapping[str, Digits]) -> float:
        if not shown:
            return 0.0
        procedure, unit = self._procedure, self._procedure.unit_at(Role.UUT, read.point)
        if stated := reading_step(procedure, setup.uut, setup.chain.meter, unit):
            return stated[0]
        sheet = procedure.item.data_sheet
        if sheet and read.point.unit.fits(unit) and (step := sheet.step(read.point.converted(unit), read.conditions)):
            return step
        return digits[f"{shown[0].conditions} {unit}"].step_at(shown, unit)

    def _default(self, uut: int, taken: Mapping[int, object]) -> Iterator[Figure | Note]:
        procedure, setup = self._procedure, self._setups[uut]
        if procedure.model.roles:
            raise PluginError(
                tr("`default_figures` needs a Model with no roles of its own."), place=procedure.item.family
            )
        tally = Tally(procedure, [(setup.uut, replace(setup.chain, scope=()))])  # its figures are held to that later
        for block, placed in self._blocks.items():
            tally.close(block, [(at, whose and 0, r) for at, whose, r in placed if whose in (None, uut)])
        for _, result in tally.fresh():
            yield from _as_figures(result, procedure.model.uut) if result.position in taken else ()


class Trial(NamedTuple):
    """The notes that a family gave on made-up readings, the roles whose terms it asked for, and what is in scope."""

    notes: list[Note]
    rated: set[str]
    scope: Mapping[FigureKey, InScope]


def trial(procedure: Procedure, setup: Setup) -> Trial:
    """Return what the family makes of made-up readings: each as expected, with a trace of scatter."""
    tally, blocks = FigureTally(procedure, [setup]), {number: list[Placed]() for number in range(len(procedure.blocks))}
    for block, read in procedure.reads:
        for role in read.order * read.repeats:
            spec = procedure.model.roles.get(role)
            level = (
                procedure.expected(role, read.point)
                or (spec and spec.typical)
                or Quantity(0.0, procedure.unit_at(role, read.point))
            )
            value = level.value + 1e-8 * (abs(level.value) or 1.0) * math.sin(len(blocks[block]) + block)
            reading = Reading(
                role, value, level.unit, read.cycle, read.stroke, None, conditions_text(read.conditions).en
            )
            blocks[block].append((read.position, 0 if role == Role.UUT else None, reading))
    for block, placed in blocks.items():
        tally.close(block, placed)
    tally.answers = {(0, s.name): s.yes_no or "" for _, s in procedure.walk() if isinstance(s, steps.Question)}
    outcome = next(tally.outcomes())
    found = outcome.found
    counted = {
        part.input for each in found if isinstance(each, Figure) and each.uncertainty for part in each.uncertainty.terms
    }
    given = {**dict(procedure.item), **procedure.item.inputs} if procedure.model.roles else {}
    idle = [name for name, entry in given.items() if isinstance(entry, Input) and entry.sources and name not in counted]
    unused = [Note(tr("The uncertainty of {symbol} is left out of U.", symbol=name), "assumed") for name in idle]
    return Trial([*(each for each in found if isinstance(each, Note)), *unused], tally.rated, outcome.scope)
