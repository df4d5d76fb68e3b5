"""A stored run's readings, taken through the evaluation again."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from testexec.base.enums import BlockState, Role
from testexec.base.errors import InputError
from testexec.base.numbers import shown_step
from testexec.base.toml_files import Data, merge
from testexec.base.words import local_date, tr
from testexec.bench.station import OPERATOR
from testexec.evaluation.tally import Placed, Tally
from testexec.evaluation.visits import Reading, unconverted_of
from testexec.preparation.prepared import PreparedRun, prepare
from testexec.preparation.request import RunRequest
from testexec.procedure import steps
from testexec.procedure.describe import ROLES
from testexec.procedure.keys.sequence import SequenceSource, load_sequence
from testexec.procedure.planning import plan
from testexec.procedure.rules.deviations import Deviation
from testexec.registry import Registry, installed
from testexec.store.database import Store
from testexec.store.readings import readings_of
from testexec.store.rows import ReadingRow
from testexec.store.stored_run import StoredRun
from testexec.units import parse_unit

_NOT_FIRST = tr("Not done, although it must come first: {first}.")
_UNANSWERED = tr("No answer is on record to: {step}")


def with_operator_roles(station: Data, roles: Iterable[str] = ROLES) -> Data:
    """Return a station's keys, with the operator in each role that it leaves unfilled, but for the ambient ones.

    For readings that are taken already, a station then need only name its standards.
    """
    named = station.get("roles", {})
    tables = [named, *(table for table in named.values() if isinstance(table, dict))] if isinstance(named, dict) else []
    has_standard = any(Role.STANDARD in table or Role.SOURCE in table for table in tables)
    idle = [role for role in roles if not role.startswith("ambient") and (role != Role.STANDARD or not has_standard)]
    return merge([{"roles": dict.fromkeys(sorted(idle), OPERATOR)}, station])


def prepare_stored(store: Store, run: StoredRun, registry: Registry, revised: RunRequest | None = None) -> PreparedRun:
    """Prepare a stored run's request again, or the `revised` one, for the day on which the run was done."""
    request = revised or RunRequest.from_data(run.definition._asdict())
    if run.is_imported and request.station:
        request = replace(
            request, station=request.station.keeping(with_operator_roles(request.station.data, _roles_of(request)))
        )
    prepared = prepare(request, registry)
    if not revised:
        refuse_if_planned_otherwise(store, run, prepared)
    return replace(prepared, day=(prepared.job.calibrated if run.is_imported else None) or local_date(run.row.time))


def _roles_of(request: RunRequest) -> set[str]:
    return {*ROLES, *(role for item in request.sequence.items for role in plan(item, installed().families).roles)}


def refuse_if_planned_otherwise(store: Store, run: StoredRun, prepared: PreparedRun) -> None:
    """Raise an InputError unless each block of the plan reads what the stored run's block of that number does."""
    procedures = [assignment.procedure for assignment in prepared.assignments]
    alike = [(len(p.blocks), len(p.positions)) for p in procedures] == [(len(i.plan), i.points) for i in run.items]
    if all(item.structure for item in run.items):
        alike = alike and [p.structure for p in procedures] == [item.structure for item in run.items]
    else:  # release 1 stored no structure, so its readings must show it
        planned = {
            (item, block, r.position, f"{r.point.value:.10g}", r.cycle, r.stroke, r.direction)
            for item, procedure in enumerate(procedures)
            for block, r in procedure.reads
        }
        taken = readings_of(store, run.id)
        alike = alike and planned >= {
            (r.item, r.block, r.position, f"{r.point:.10g}", r.cycle, r.stroke, r.direction) for r in taken
        }
    if not alike:
        plugins = run.definition.plugins
        raise InputError(
            tr("the plugins now plan run {run} differently from {plugins}. Start another.", run=run.id, plugins=plugins)
        )


def new_tallies(prepared: PreparedRun) -> list[Tally]:
    """Return an empty tally for each item of a run."""
    uuts = list(enumerate(prepared.job.uut))
    return [Tally(a.procedure, [a.setup(uut, n) for n, uut in uuts], a.plans) for a in prepared.assignments]


def _step(row: ReadingRow) -> float | None:
    """Return the step of a stored reading's last digit, from its text if no step was stored.

    Release 1 stored only the text. It added a zero to some of a workbook's numbers, so their text is not used.
    """
    if row.step or row.role != "uut" or not row.raw or str(row.instrument).lower().endswith(".xlsx"):
        return row.step
    return shown_step(row.raw, row.value, typed=row.entered_by is not None)


def placed_readings(readings: Iterable[ReadingRow]) -> dict[tuple[int, int], list[Placed]]:
    """Return stored readings as evaluation takes them, by item and block."""
    placed: dict[tuple[int, int], list[Placed]] = {}
    for row in readings:
        unit, own = parse_unit(row.unit), unconverted_of(row.raw, row.raw_value) if row.step else None
        reading = Reading(row.role, row.value, unit, row.cycle, row.stroke, _step(row), row.conditions or "", own)
        placed.setdefault((row.item, row.block), []).append((row.position, row.uut, reading))
    return placed


def tallies_of(run: StoredRun, prepared: PreparedRun, placed: dict[tuple[int, int], list[Placed]]) -> list[Tally]:
    """Return each item's tally, with a stored run's finished and skipped blocks and their readings entered."""
    tallies = new_tallies(prepared)
    for (item, block), row in run.blocks.items():
        if row.state in (BlockState.FINISHED, BlockState.SKIPPED):
            tallies[item].close(block, placed.get((item, block), []) if row.state == BlockState.FINISHED else None)
    for answer in run.conditions("answer"):
        walk = prepared.assignments[answer.item].procedure.walk()
        yes_no = any(isinstance(s, steps.Question) and s.name == answer.question and s.yes_no for _, s in walk)
        given = bool(answer.ok) if yes_no else answer.answer or ""
        tallies[answer.item].answers[answer.uut or 0, answer.question or ""] = given
    return tallies


def omissions(
    run: StoredRun, prepared: PreparedRun, whole: SequenceSource | None = None
) -> Iterator[tuple[int | None, Deviation]]:
    """Yield the item and a deviation for each thing that a sheet left out but a run at the bench could not have.

    Those are items that must come first, and answers to checks. `whole` is the sequence as it was asked for.
    """
    if not run.is_imported:
        return
    if whole is None and prepared.request.sequence.name in installed().sequences:
        whole = load_sequence(prepared.request.sequence.name, installed().sequences)
    if whole:
        for first in map(whole.item, whole.first):
            if first.name not in (item.name for item in run.items):
                yield None, Deviation(f"omitted {first.name}", _NOT_FIRST.format(first=first.title))
    for item, assignment in enumerate(prepared.assignments):
        answered = {str(row.name) for row in run.checks(item)}
        if answered and assignment.procedure.item.planned_by:  # a family may have reworded its checks since
            continue
        for _, step in assignment.procedure.walk():
            if isinstance(step, steps.Ask) and step.check and step.text.en not in answered:
                yield item, Deviation("unanswered", _UNANSWERED.format(step=step.text))
