"""Commands that plan and run a calibration."""

import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from testexec.base.words import joined, tr
from testexec.cli import options
from testexec.cli.attending import attended, known_stops
from testexec.cli.output import print_json, print_table, say, tell, warn
from testexec.registry import installed

if TYPE_CHECKING:
    from testexec.engine.session import Ending
    from testexec.preparation.prepared import PreparedRun
    from testexec.store.database import Store


def warn_of_alerts(prepared: "PreparedRun") -> None:
    """Print a warning for each of the station's alerts that could not be sent. Nothing is sent."""
    for fault in installed().alert_faults(prepared.station.layer.data if prepared.station else {}):
        warn(fault)


def conclude(store: "Store", outcome: "Ending", as_json: bool) -> int:
    """Print the results of a run that has ended, and return its exit status."""
    from testexec.checks.in_doubt import raised_by
    from testexec.cli.report import exit_status, print_results
    from testexec.store.runs import load_run

    stored = load_run(store, outcome.run)
    print_results(stored, as_json)
    for text in raised_by(store, stored):
        warn(text)
    return 3 if outcome.status != stored.status else exit_status(stored)


@click.command(
    epilog="testexec run tractor/temperature --sim\ntestexec run brake/force --station station.toml --job job.toml\n"
    "testexec run --serial G-1043\ntestexec run --like last --serial G-1044"
)
@options.remembered_sequence
@click.option(
    "--serial", default="", help="The UUT's serial number, or several with commas. A known one brings its job."
)
@click.option("--like", metavar="RUN", help="Take the sequence, the station and the job from this run.")
@options.station
@options.simulation
@options.speed
@options.override
@options.unattended
@options.ready
@options.trace
@options.db
@options.as_json
def run(trace: Any, as_json: bool, **given: Any) -> int:
    """Run a sequence on a station or on the simulated bench."""
    ordered_at = time.time()
    from testexec.library import running
    from testexec.library.ordering import Order, prepare_order
    from testexec.store.database import Store

    order = Order(**given)
    prepared = prepare_order(order, needs_bench=True, warn=warn)
    if order.is_remembered:
        job = prepared.job
        recalled = [prepared.request.sequence.name, job.customer.name, job.uut[0].name, job.uut[0].model]
        tell(joined(filter(None, recalled)))
    prepared.refuse_if_unfit()
    warn_of_alerts(prepared)
    with Store(order.db, create=True) as store:
        start = partial(running.start, store, prepared)
        return conclude(store, attended(start, trace=trace, known_stops=known_stops(ordered_at)), as_json)


@click.command(epilog="testexec resume last")
@click.argument("run")
@click.option("--station", type=options.FILE, help="Take the instruments' addresses from this file, if they moved.")
@click.option("--drop", multiple=True, metavar="SERIAL", help="Finish without this UUT. Take it off the bench first.")
@click.option("--detached", is_flag=True, help="Leave prompts to the console, and do not read the keyboard.")
@options.speed
@options.override
@options.unattended
@options.trace
@options.db
@options.as_json
def resume(
    run: str, station: Path | None, detached: bool, trace: Any, db: Path | None, as_json: bool, **given: Any
) -> int:
    """Carry on a run that stopped early. The broken block is repeated from its start."""
    ordered_at = time.time()
    from testexec.library import running
    from testexec.store.database import Store

    with Store(db) as store:
        resumption = running.prepare_resumption(store, run, station, **given)
        carry_on = partial(running.resume, store, resumption)
        outcome = attended(carry_on, not detached, trace=trace, known_stops=known_stops(ordered_at))
        return conclude(store, outcome, as_json)


@click.command(epilog="testexec check tractor/temperature")
@options.sequence
@options.station
@options.simulation
@options.override
@options.unattended
@options.ready
@options.db
@options.as_json
def check(as_json: bool, **given: Any) -> None:
    """Validate a sequence and print its plan, touching no instrument."""
    from testexec.cli.report import plan_json, print_plan
    from testexec.library.ordering import Order, prepare_order
    from testexec.preparation.standard_warnings import check_warnings
    from testexec.store.database import Store

    prepared = prepare_order(Order(**given))
    if as_json:
        print_json(plan_json(prepared))
        for caution in prepared.cautions():
            tell(caution)
    else:
        print_plan(prepared)
    if prepared.station and not prepared.backend.simulated:
        with Store(given["db"]) as store:
            for text in check_warnings(store, prepared):
                warn(text)
    prepared.refuse_if_unfit()
    if prepared.station:
        prepared.refuse_if_unsafe()


@click.command("list", epilog="testexec list")
@options.as_json
def list_(as_json: bool) -> None:
    """Show the sequences, families, drivers and data sheets that are installed."""
    from testexec.base.toml_files import read_toml
    from testexec.procedure.keys.sequence import titles

    registry = installed()
    tables: dict[str, Mapping[str, object]] = {
        "sequences": titles(registry.sequences),
        "families": {name: family.summary for name, family in sorted(registry.families.items())},
        "drivers": {name: driver.summary for name, driver in sorted(registry.drivers.items())},
        "data_sheets": {
            name: read_toml(path).data.get("model", "") for name, path in sorted(registry.data_sheets.items())
        },
    }
    if as_json:
        found = {kind: [{"name": n, "summary": str(s)} for n, s in table.items()] for kind, table in tables.items()}
        print_json({**found, "failed": [{"plugin": p, "error": e} for p, e in registry.failures.items()]})
        return
    headings = (tr("Sequence"), tr("Family"), tr("Driver"), tr("Data sheet"))
    for heading, table in zip(headings, tables.values(), strict=True):
        print_table([(heading, tr("What it is")), *table.items()])
        say()


COMMANDS = (run, resume, check, list_)
