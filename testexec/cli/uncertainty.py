"""Commands about uncertainty."""

from pathlib import Path

import click

from testexec.base.errors import InputError, at
from testexec.base.words import Text
from testexec.cli import options
from testexec.cli.output import print_json, print_table, say, tell


@click.command()
@click.argument("file", type=options.FILE, required=False)
@click.option("--run", metavar="RUN", help="Show the budget of a stored run's point instead of a file's.")
@options.point
@click.option("--round-up", is_flag=True, help="Round U up, instead of half to even.")
@options.db
@options.as_json
def budget(file: Path | None, run: str | None, round_up: bool, db: Path | None, as_json: bool, **point: str) -> None:
    """Evaluate an uncertainty budget."""
    from testexec.documents.figures import budget_rows, budget_summary
    from testexec.documents.picking import pick_result
    from testexec.metrology.budget import evaluate_budget
    from testexec.metrology.budget_file import budget_json, read_budget
    from testexec.store.database import Store
    from testexec.store.queries import find_run

    if file and not run:
        stated, unit = read_budget(file)
        with at(str(file)):
            data = {**budget_json(evaluate_budget(stated)), "unit": unit}
        notes = [Text(warning) for warning in data["warnings"]]
    elif run and not file:
        with Store(db) as store:
            stored = find_run(store, run)
            result = pick_result(stored, **point)
            data, notes = stored.budget(result), stored.notes([result])
            round_up = round_up or bool(stored.items[result["item"]]["round_up"])
    else:
        raise InputError("give a budget FILE, or --run RUN with --point.")
    if as_json:
        print_json(data)
    else:
        say(f"{data['title']}\n{data['model']}\n".lstrip())
        print_table(budget_rows(data))
        say(Text("\n{s}").format(s=budget_summary(data, round_up)))
    for note in notes:
        tell(Text("note: {n}", "注：{n}").format(n=note))


COMMANDS = (budget,)
