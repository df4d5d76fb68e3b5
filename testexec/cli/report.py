"""A stored run and a plan, printed."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from testexec.base.enums import Status
from testexec.base.words import Text, duration, tr
from testexec.cli.output import print_json, print_table, say, tell
from testexec.preparation.advice import ASSUMED, how_to_supply
from testexec.store.stored_run import StoredRun, texts_of
from testexec.views.labels import SIMULATED, STATUSES, VERDICTS
from testexec.views.run_json import results_json, with_further_runs

if TYPE_CHECKING:
    from testexec.preparation.prepared import PreparedRun

_WIDEST = 7  # columns of figures in one table
_FOLD = 12  # blocks of a plan that are shown before the rest are counted


def print_results(run: StoredRun, as_json: bool) -> None:
    """Print a run's results as tables or JSON, and any assumed values to standard error."""
    print_runs([run], as_json)


def print_runs(runs: Sequence[StoredRun], as_json: bool) -> None:
    """Print the results of runs that were stored together. As JSON they are one document."""
    if as_json:
        print_json(with_further_runs([results_json(run) for run in runs]))
    for run in runs:
        if not as_json:
            _print_tables(run)
        _tell_assumed(run)


def _print_tables(run: StoredRun) -> None:
    from testexec.views.cells import YES_NO, Rounder
    from testexec.views.figure_tables import alike, figure_rows, notes_on_figures, point_tables

    rounder = Rounder(run)
    label = tr(" ({simulated})", simulated=SIMULATED) if run.row.simulated else ""
    heading = tr("Run {run}: {sequence}, {statuses}{label}")
    say(heading.format(run=run.id, sequence=run.row.sequence, statuses=STATUSES[run.status], label=label))
    for item in run.items:
        for uut in run.uuts:
            name = f" — {uut.label}" if len(run.uuts) > 1 else ""
            say(Text("\n{t}{n} ({s})").format(t=item.title, n=name, s=item.specification or item.name))
            for points in alike(run.points_of(item.item, uut.uut)):
                for table in point_tables(points, rounder.parts, _WIDEST):
                    columns = ([column.title, *(cell.with_unit() for cell in column.cells)] for column in table)
                    print_table(zip(*columns, strict=True), "  ")
                    say()
            figures = run.figures_of(item.item, uut.uut)
            if own := [row for row in figures if row.position is None]:
                print_table(figure_rows(run, own), "  ")
            if verdict := run.verdict_of(uut.uut, item.item):
                say(tr("  Result: {verdict}", verdict=VERDICTS[verdict]))
            for note in (*filter(None, [run.rule_of(item.item, uut.uut)]), *notes_on_figures(run, item.item, uut.uut)):
                say(tr("  Note: {note}", note=note))
        for check in run.checks(item.item):
            whose = "" if check.uut is None else f"{run.uuts[check.uut].label}: "
            say(Text("  {u}{q} {a}").format(u=whose, q=check.name, a=YES_NO[bool(check.ok)]))
    _print_deviations(run)


def _print_deviations(run: StoredRun) -> None:
    if deviations := run.deviations():
        say(tr("\nDeviations from the specification:"))
    for number, text, uut_number in deviations:
        where = f"{run.items[number].name}: " if number is not None and len(run.items) > 1 else ""
        if uut_number is not None and len(run.uuts) > 1:
            where += f"{run.uuts[uut_number].label}: "
        say(Text("  {w}{t}").format(w=where, t=text))


def _tell_assumed(run: StoredRun) -> None:
    """Print the assumed values to standard error, with how to supply them without typing any reading again."""
    for text in (assumed := texts_of(run.assumed())):
        tell(ASSUMED.format(t=text))
    if assumed:
        tell(how_to_supply(run))


def exit_status(run: StoredRun) -> int:
    """Return a run's exit status: 3 if it is not complete, 1 if a verdict fails, and otherwise 0."""
    if run.status != Status.COMPLETE:
        return 3
    return int(run.fails)


def plan_json(prepared: "PreparedRun") -> dict[str, Any]:
    """Return a run's plan as `check --json` prints it."""

    items = []
    for assignment in prepared.assignments:
        procedure = assignment.procedure
        blocks: list[dict[str, Any]] = [{"title": str(block.title), "steps": []} for block in procedure.blocks]
        for number, step in procedure.walk():
            blocks[number]["steps"].append(
                {"step": str(step.in_words()), "seconds": step.planned_seconds(), "operator": assignment.by_hand(step)}
            )
        roles = {role: unit.text for role, unit in procedure.roles.items()}
        items.append({"name": procedure.name, "roles": roles, "blocks": blocks})
    return {
        "sequence": prepared.request.sequence.name,
        "seconds": prepared.seconds,
        "operator": [str(reason) for reason in prepared.needs_person()],
        "findings": [{"message": str(text), "stops": stops} for text, stops in prepared.remarks()],
        "assumed": [{"message": text} for text in dict.fromkeys(text for *_, text in prepared.assumptions())],
        "items": items,
    }


def print_plan(prepared: "PreparedRun") -> None:
    """Print the steps of each item's first blocks, and then what to expect of the run."""

    hand = tr("  [operator]")
    for item, assignment in enumerate(prepared.assignments):
        procedure = assignment.procedure
        say(Text("{t} ({s})").format(t=procedure.title, s=procedure.item.specification or procedure.name))
        if connect := prepared.opening.connection(item):
            say(Text("  {c}{h}").format(c=connect, h=hand))
        last = None
        for number, step in procedure.walk():
            if number >= _FOLD:
                say(tr("  … and {count} more blocks", count=len(procedure.blocks) - _FOLD))
                break
            if number != last:
                say(
                    Text("  {b} ({d})").format(
                        b=procedure.blocks[number].title, d=duration(procedure.block_seconds[number])
                    )
                )
            last = number
            say(Text("    {s}{h}").format(s=step.in_words(), h=hand if assignment.by_hand(step) else ""))
    say()
    for line in prepared.outlook():
        say(line)
