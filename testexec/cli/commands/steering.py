"""Commands that steer a run from another terminal, or make its bench safe."""

import time
from pathlib import Path

import click

from testexec.base.enums import LIVE, PromptKind, Request, Status
from testexec.base.errors import ExecutiveError, InputError
from testexec.base.user import user_name
from testexec.base.words import tr
from testexec.cli import options
from testexec.cli.output import print_json, tell
from testexec.registry import installed

_HEEDED_WITHIN = 30.0


def _steering(kind: Request, until: tuple[Status, ...], help: str) -> click.Command:
    @click.command(str(kind), help=help, epilog=f"testexec {kind}")
    @click.argument("run", required=False)
    @click.option("--reason", default="", help="Why, for the record.")
    @options.db
    def steer(run: str | None, reason: str, db: Path | None) -> None:
        from testexec.bench.state_folder import StateFolder
        from testexec.safety import dangers
        from testexec.store import mailbox
        from testexec.store.database import Store
        from testexec.store.runs import find_run
        from testexec.views.labels import STATUSES

        with Store(db) as store:
            name = mailbox.running(store, run)
            mailbox.send(store, name, kind, reason=reason)
            deadline, was_open = time.monotonic() + _HEEDED_WITHIN, mailbox.open_prompt(store, name)
            while (now := find_run(store, name).status) in until:
                asked = mailbox.open_prompt(store, name) if kind == Request.PAUSE else None
                if asked and asked != was_open and asked.kind == PromptKind.CHECK:
                    was_open = asked
                    tell(tr("The run asks its operator first: {asked}", asked=asked.text))
                if time.monotonic() > deadline:
                    raise ExecutiveError(
                        tr(
                            "run {name} is still {statuses}. `testexec status` says what it waits for.",
                            name=name,
                            statuses=STATUSES[now],
                        )
                    )
                time.sleep(0.05)
        tell(tr("Run {name} is {statuses}.", name=name, statuses=STATUSES[now]))
        for danger in dangers.standing(StateFolder.of_this_pc()):
            if danger.run == name:
                tell(danger.advice)

    return steer


def _clear(name: str, reason: str) -> None:
    from testexec.bench.state_folder import StateFolder
    from testexec.safety import dangers

    cleared = dangers.clear(StateFolder.of_this_pc(), name, reason, user_name())
    tell(tr("The DANGER of {source} is cleared.", source=cleared.source))


@click.command(epilog="testexec safe --station station.toml")
@click.option("--station", type=options.FILE, help="The station file.")
@click.option("--clear", metavar="SOURCE", help="End a source's DANGER on your word instead. It needs --reason.")
@click.option("--reason", default="", help="How you know that the source is safe, for the record.")
@options.db
@options.as_json
def safe(station: Path | None, clear: str | None, reason: str, db: Path | None, as_json: bool) -> int:
    """Put every source of a station in its safe state, read it back, and stop the runs and queues that use it."""
    if bool(station) == bool(clear):
        raise InputError(
            tr("give --station FILE to make a bench safe, or --clear SOURCE with --reason to end a DANGER.")
        )
    if station is None:
        _clear(clear or "", reason)
        if as_json:
            print_json({"cleared": clear})
        return 0
    from testexec.bench.station import load_station
    from testexec.preparation.request import read_station
    from testexec.safety.safe_station import secure_station
    from testexec.safety.switch_off import alarm

    bench = load_station(read_station(station, certificates=False), installed().drivers)
    outcome, unbound = secure_station(bench, installed())
    if as_json:
        print_json({"sources": [{"name": name, "safe": not why, "why": why} for name, why in outcome.items()]})
    for name in (name for name, why in outcome.items() if not why):
        tell(tr("{name} is confirmed safe.", name=name))
    if not outcome:
        tell(tr("This station has no wired source."))
    if bench.has_source_by_hand or not outcome:
        tell(tr("Unload any source that is worked by hand."))
    if danger := alarm(outcome):
        tell(danger)
    if unbound:
        raise ExecutiveError(
            tr("a run or a queue may switch a source on again, so abort them. {unbound}", unbound=unbound)
        )
    return 3 if danger else 0


COMMANDS = (
    safe,
    _steering(Request.PAUSE, (Status.RUNNING,), "Make the bench safe and wait. The open block is repeated afterwards."),
    _steering(Request.CONTINUE, (Status.PAUSED,), "Carry on after a pause."),
    _steering(Request.ABORT, LIVE, "Make the bench safe and end a run. It can be resumed."),
)
