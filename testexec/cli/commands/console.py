"""The `console` and `demo` commands."""

import sys
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from testexec.base.enums import Request
from testexec.base.errors import ExecutiveError, InputError
from testexec.base.words import Text, local_language, tr
from testexec.cli import options
from testexec.cli.output import said, say
from testexec.registry import installed

_DEMO_SPEED = 250.0


def _in_file(text: Text) -> dict[str, str]:
    return {"en": text.en, "zh": text.zh}


_DEMO_JOB = {
    "operator": "demo",
    "customer": {"name": _in_file(tr("Example customer"))},
    "uut": {"name": _in_file(tr("Tractor loading rig")), "model": "DEMO", "serial": "DEMO-001"},
}


def _has_terminal() -> bool:
    return bool(sys.stdin) and sys.stdin.isatty() and sys.stdout.isatty()


@click.command(epilog="testexec console --lang zh")
@options.spoken
@options.db
def console(lang: str | None, db: Path | str | None) -> None:
    """Open the operator console. It can be closed at any time; runs go on."""
    from testexec.console.app import Console
    from testexec.store.opening import open_store

    with open_store(db) as store:
        if not _has_terminal():
            raise InputError(tr("the console needs a terminal. In a script, use `testexec status`."))
    Console(store.path, lang or local_language()).run()


@click.command(epilog="testexec demo")
@options.spoken
@options.db
def demo(lang: str | None, db: Path | None) -> int:
    """Watch a simulated calibration, with a fault, its recovery and a certificate, in about a minute."""
    from testexec.base.toml_files import Layer
    from testexec.cli.attending import attended
    from testexec.cli.report import exit_status, print_results
    from testexec.library import detached, documents, running
    from testexec.preparation.prepared import prepare
    from testexec.preparation.request import make_request, simulated_station
    from testexec.store import mailbox
    from testexec.store.database import Store
    from testexec.store.runs import load_run

    station = simulated_station(faults=["restart:standard@4"])
    request = make_request("tractor/temperature", installed(), station, Layer("demo", _DEMO_JOB))
    prepared = prepare(request, installed())

    def certify(store: Store) -> Text:
        path = Path("testexec-demo.pdf").resolve()
        documents.write_certificate(store, run, None, path, lang or "both")
        return tr("Its certificate is {path}", path=path)

    with Store(db, create=True) as store:
        if _has_terminal():
            from testexec.console.app import Console

            run = detached.start(store, replace(prepared, request=replace(request, speed=_DEMO_SPEED)))
            Console(store.path, lang or local_language(), run, certify).run()
            with suppress(ExecutiveError):  # unlike a real run, a demonstration ends with its console
                mailbox.send(
                    store, mailbox.running(store, run), Request.ABORT, reason=said(tr("the demonstration was closed"))
                )
                return 0
        else:
            run = attended(partial(running.start, store, prepared)).run
        print_results(load_run(store, run), as_json=False)
        say(certify(store))
        return exit_status(load_run(store, run))


COMMANDS = (console, demo)
