"""Commands that write files to start from."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from testexec.base.words import tr
from testexec.cli import options
from testexec.cli.commands.signing import key
from testexec.cli.output import tell
from testexec.registry import installed


def _output(default: str) -> Callable[[options.F], options.F]:
    return click.option("-o", "--output", type=options.FILE, default=default, show_default=True, help="What to write.")


def _planned(sequence: str | None, **given: Any) -> list[Any]:
    from testexec.library.ordering import Order, prepare_order

    if sequence is None:
        return []
    prepared = prepare_order(Order(sequence=sequence, **given))
    return list(prepared.assignments)


@click.group(epilog="testexec new station tractor/dc-voltage")
def new() -> None:
    """Write a station, a job or a plugin to start from, or make a signing key."""


@new.command(epilog="testexec new station tractor/dc-voltage")
@options.sequence
@_output("station.toml")
def station(output: Path, **given: Any) -> None:
    """Write a commented station file with the roles that a sequence needs."""
    from testexec.scaffold.starters import write_station

    write_station([assignment.procedure for assignment in _planned(**given)], installed(), output)
    tell(tr("Wrote {output}.", output=output))


@new.command(epilog="testexec new job tractor/dc-voltage")
@click.argument("sequence", required=False)
@_output("job.toml")
def job(sequence: str | None, output: Path) -> None:
    """Write a commented job file, with a sequence's items if one is named."""
    from testexec.scaffold.starters import write_job

    write_job(_planned(sequence), output)
    tell(tr("Wrote {output}.", output=output))


@new.command(epilog="testexec new plugin my-lab")
@click.argument("name")
@click.option("-o", "--output", type=options.FILE, help="The folder to make. Default: NAME.")
def plugin(name: str, output: Path | None) -> None:
    """Make an installable package with a family, a sequence, a simulated bench and a test."""
    from testexec.scaffold.starters import write_plugin

    folder = output or Path(name)
    write_plugin(name, folder, installed())
    tell(
        tr(
            "Made {folder}. Next: pip install -e {path}, then: testexec run {name}/example --sim",
            folder=folder,
            path=folder.resolve(),
            name=name,
        )
    )


new.add_command(key)
COMMANDS = (new,)
