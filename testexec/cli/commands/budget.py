"""Commands about uncertainty."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from testexec.base.errors import InputError, at
from testexec.base.words import Text, tr
from testexec.cli import options
from testexec.cli.output import print_json, print_table, say, tell

if TYPE_CHECKING:
    from testexec.metrology.monte_carlo import Propagated


def _print_trials(found: "Propagated", unit: str) -> None:
    from testexec.metrology.rounding import round_uncertainty, round_value

    place = (found.interval[1] - found.interval[0]) / 20

    def ends(interval: tuple[float, float]) -> str:
        return f"[{', '.join(round_value(end, place) for end in interval)}]{unit}"

    heading = tr("\nMonte Carlo, {trials} trials: mean {mean}; u = {u}")
    say(
        heading.format(
            trials=found.trials, mean=round_value(found.mean, place) + unit, u=round_uncertainty(found.u) + unit
        )
    )
    if place:
        for low, high, count in zip(found.edges, found.edges[1:], found.counts, strict=False):
            say(f"{round_value((low + high) / 2, place):>14} {'█' * round(50 * count / max(found.counts))}")
    intervals = tr("{p:g} % interval: {ends}; shortest: {b}; by the GUM: {c}")
    say(
        intervals.format(p=100 * found.p, ends=ends(found.interval), b=ends(found.shortest), c=ends(found.gum_interval))
    )
    agrees = tr("This validates the GUM result: both ends agree within {d:g}.")
    differs = tr(
        "This does NOT validate the GUM result: an end differs by more than {d:g}. Use the Monte Carlo interval."
    )
    say((agrees if found.validated else differs).format(d=found.tolerance))


@click.command(epilog='testexec budget budget.toml --monte-carlo\ntestexec budget --run last --point "100 °C"')
@click.argument("file", type=options.FILE, required=False)
@click.option("--run", metavar="RUN", help="Show the budget of a stored run's point instead of a file's.")
@options.point
@click.option("--round-up", is_flag=True, help="Round U up, instead of half to even.")
@click.option("--monte-carlo", is_flag=True, help="Also propagate the distributions (JCGM 101).")
@click.option("--trials", type=click.IntRange(10_000, 20_000_000), default=1_000_000, help="Default: a million.")
@click.option("--seed", type=click.IntRange(0), default=0, help="For the trials. Default: 0.")
@options.db
@options.as_json
def budget(
    file: Path | None,
    run: str | None,
    round_up: bool,
    monte_carlo: bool,
    trials: int,
    seed: int,
    db: Path | None,
    as_json: bool,
    **point: str,
) -> None:
    """Evaluate an uncertainty budget."""
    from testexec.metrology.budget import evaluate_budget
    from testexec.metrology.budget_file import budget_from, read_budget, tabulate
    from testexec.store.database import Store
    from testexec.store.runs import budget_of, load_run
    from testexec.views.budget_tables import budget_rows, budget_summary
    from testexec.views.result_choice import pick_result
    from testexec.views.run_json import budget_json

    if file and not run:
        stated, unit = read_budget(file)
        with at(str(file)):
            table = tabulate(evaluate_budget(stated))._replace(unit=unit)
        data, notes = table.json(), [*table.warnings]
    elif run and not file:
        with Store(db) as store:
            stored = load_run(store, run)
            result = pick_result(stored, **point)
            data, notes = budget_json(table := budget_of(store, result), result), [*dict.fromkeys(result.notes)]
            round_up = round_up or bool(stored.items[result.item].round_up)
    else:
        raise InputError(tr("give a budget FILE, or --run RUN with --point."))
    propagated = None
    if monte_carlo:
        from testexec.metrology.monte_carlo import propagate

        with at(str(file or run)):
            propagated = propagate(evaluate_budget(stated if file else budget_from(table)), trials, seed)
        data["monte_carlo"] = {**vars(propagated), "validated": propagated.validated}
        notes += propagated.notes
    if as_json:
        print_json(data)
    else:
        model = "" if table.model in table.inputs else f"{table.model}\n"  # a sum of terms has no equation to show
        say(f"{table.title}\n{model}".lstrip())
        print_table(budget_rows(table))
        say(Text("\n{s}").format(s=budget_summary(table, round_up)))
        if propagated:
            _print_trials(propagated, f" {table.unit}".rstrip())
    for note in notes:
        tell(tr("note: {note}", note=note))


COMMANDS = (budget,)
