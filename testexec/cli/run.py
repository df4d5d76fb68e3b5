"""Commands that plan and run a calibration."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from testexec.base.errors import InputError
from testexec.base.words import joined, tr
from testexec.cli import options
from testexec.cli.output import print_json, print_table, say, tell, warn
from testexec.registry import installed

if TYPE_CHECKING:
    from testexec.engine.session import Ending, SessionOptions
    from testexec.preparation.prepared import PreparedRun
    from testexec.preparation.request import RunRequest
    from testexec.store.database import Store


def request_of(needs_bench: bool = False, **given: Any) -> "RunRequest":
    """Return the run request that a command's options describe. Raise an InputError if they conflict.

    With `needs_bench`, one of --sim and --station must be given.
    """
    from testexec.preparation.request import request_from_files

    if given.get("sim") and given.get("station"):
        raise InputError(tr("give --sim or --station FILE, not both."))
    if needs_bench and not (given["sim"] or given["station"]):
        raise InputError(tr("say where to run: --sim for the simulated bench, or --station FILE."))
    if given.get("faults") and not given.get("sim"):
        raise InputError(tr("--fault goes with --sim. For a served bench, give it to `testexec sim serve`."))
    items = [name.strip() for names in given.pop("items") for name in names.split(",") if name.strip()]
    return request_from_files(items=items, **given)


def _remembered(serial: str, like: str | None, db: Path | None, **given: Any) -> "RunRequest":
    """Return the request for a UUT by its serial number. What the command gives is laid over what is remembered."""
    from testexec.base.serials import same_serial
    from testexec.base.toml_files import read_toml, validate
    from testexec.preparation.prefill import Prefill, prefill_for, serials_in
    from testexec.preparation.request import read_station, simulated_station
    from testexec.procedure.job import Job
    from testexec.store.database import Store
    from testexec.store.runs import load_run

    if not (serials := serials_in(serial)):
        raise InputError(tr("give a SEQUENCE, or the --serial of the UUT. `testexec list` shows the sequences."))
    with Store(db) as store:
        known = prefill_for(store, serials, load_run(store, like) if like else None, warn=warn)
    if not (known or given["sequence"]):
        raise InputError(tr("{serial} is not known. Give a SEQUENCE, or --like RUN for one like it.", serial=serial))
    uuts = [{"serial": each} for each in serials]
    known = known or Prefill("", "", (), (), {"uut": uuts if uuts[1:] else uuts[0]})
    if given["sequence"] not in (None, known.sequence):
        known = replace(known, sequence=given["sequence"], items=(), settings=())
    items = [name.strip() for names in given["items"] for name in names.split(",") if name.strip()]
    known = replace(known, items=items or known.items, settings=[*known.settings, *given["settings"]])
    if given["sim"] and given["station"]:
        raise InputError(tr("give --sim or --station FILE, not both."))
    if not (given["sim"] or (path := given["station"] or known.station)):
        raise InputError(tr("say where to run: --sim for the simulated bench, or --station FILE."))
    job = read_toml(given["job"]) if given["job"] else None
    stated = validate(Job, job).uut[0].serial if job else ""
    if job and stated and not any(same_serial(stated, each) for each in serials):
        raise InputError(
            tr("it is the job of {serial}. Take its `serial` out, or leave --serial out.", serial=stated),
            place=job.origin,
        )
    bench = simulated_station(given["seed"], given["faults"]) if given["sim"] else read_station(Path(path), db)
    request = replace(known.request(bench, job), **{key: given[key] for key in ("speed", "override", "unattended")})
    stated_job = validate(Job, request.job)
    tell(
        joined(
            filter(
                None, [request.sequence.name, stated_job.customer.name, stated_job.uut[0].name, stated_job.uut[0].model]
            )
        )
    )
    return request


def known_stops(ordered_at: float) -> list[str]:
    """Return the stop orders on this PC from before `ordered_at`, the Unix time when the command was given."""
    from testexec.bench.state_folder import StateFolder
    from testexec.safety import stop_orders

    return stop_orders.known_stops(StateFolder.of_this_pc(), ordered_at)


def attended(action: Callable[["SessionOptions"], "Ending"], keyboard: bool = True, **more: Any) -> "Ending":
    """Do a run, or a queue's runs, in this terminal. It stays until a source worked by hand is confirmed unloaded."""
    from testexec.bench.state_folder import StateFolder
    from testexec.cli.progress import TerminalDisplay
    from testexec.cli.spool import spooled
    from testexec.engine.session import SessionOptions
    from testexec.engine.unloading import await_unloading

    outcome = None
    with spooled(lambda: bool(outcome and outcome.signalled)):
        session_options = SessionOptions(TerminalDisplay(), keyboard, **more)
        outcome = action(session_options)
        with suppress(KeyboardInterrupt):  # its DANGER stands
            await_unloading(StateFolder.of_this_pc(), outcome.run, session_options.display, keyboard)
    return outcome


def warn_of_alerts(prepared: "PreparedRun") -> None:
    """Print a warning for each of the station's alerts that could not be sent. Nothing is sent."""
    for fault in installed().alert_faults(prepared.station.layer.data if prepared.station else {}):
        warn(fault)


def conclude(store: "Store", outcome: "Ending", as_json: bool) -> int:
    """Print the results of a run that has ended, and return its exit status."""
    from testexec.checks.holds import raised_by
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
@options.trace
@options.db
@options.as_json
def run(trace: Any, serial: str, like: str | None, db: Path | None, as_json: bool, **given: Any) -> int:
    """Run a sequence on a station or on the simulated bench."""
    ordered_at = time.time()
    from testexec.engine import session
    from testexec.preparation.prepared import prepare
    from testexec.store.database import Store

    is_remembered = serial or like or not given["sequence"]
    prepared = prepare(
        _remembered(serial, like, db, **given) if is_remembered else request_of(needs_bench=True, db=db, **given),
        installed(),
    )
    prepared.refuse_if_unfit()
    warn_of_alerts(prepared)
    with Store(db, create=True) as store:
        start = partial(session.start, prepared, store, installed())
        return conclude(store, attended(start, trace=trace, known_stops=known_stops(ordered_at)), as_json)


@click.command(epilog="testexec resume last")
@click.argument("run")
@click.option("--station", type=options.FILE, help="Take the instruments' addresses from this file, if they moved.")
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
    from testexec.engine import session
    from testexec.preparation.request import read_station
    from testexec.store.database import Store
    from testexec.store.runs import load_run

    with Store(db) as store:
        stored = load_run(store, run)
        moved = read_station(station, certificates=False) if station else None
        prepared = session.resumable(store, stored, installed(), moved, **given)
        carry_on = partial(session.resume, store, stored, prepared, installed())
        outcome = attended(carry_on, not detached, trace=trace, known_stops=known_stops(ordered_at))
        return conclude(store, outcome, as_json)


@click.command(epilog="testexec check tractor/temperature")
@options.sequence
@options.station
@options.simulation
@options.override
@options.unattended
@options.db
@options.as_json
def check(as_json: bool, **given: Any) -> None:
    """Validate a sequence and print its plan, touching no instrument."""
    from testexec.checks.holds import check_warnings
    from testexec.cli.report import plan_json, print_plan
    from testexec.preparation.prepared import prepare
    from testexec.store.database import Store

    prepared = prepare(request_of(**given), installed())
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


@click.command("list", epilog="testexec list")
@options.as_json
def list_(as_json: bool) -> None:
    """Show the sequences, families, drivers and data sheets that are installed."""
    from testexec.base.toml_files import read_toml
    from testexec.procedure.sequence import titles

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
