"""Gathering runs: into another store, or into the laboratory's archive."""

import os
import subprocess
import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from testexec.base.errors import ExecutiveError, InputError
from testexec.base.words import Text, joined, labelled, tr
from testexec.cli import options
from testexec.cli.output import print_json, tell, warn

if TYPE_CHECKING:
    from testexec.store.address import Address

_TALLY = tr("Runs: {added} added, {extended} extended, {unchanged} unchanged, {going} left because they are going.")
_SETTLED = tr("Run {run} had gone separate ways. Both are kept: see its record, then sign it anew or void it.")
_STARTS_WITHIN = 60.0  # seconds


def _send(paths: list[Path], address: "Address", keep_both: bool, as_json: bool) -> int:
    from testexec.checks.in_doubt import in_doubt
    from testexec.store.database import Store
    from testexec.store.transfer.sending import send

    tally, refused = Counter[str](), []
    for path in paths:
        with Store(path) as store:
            sent = send(store, address, keep_both=keep_both)
            for run in sent.settled:
                tell(_SETTLED.format(run=run))
            if sent.settled:
                for each in in_doubt(store):
                    tell(each.text)
        tally.update(sent.tally)
        for run, why in sent.refused.items():
            refused.append(run)
            tell(labelled(path, why))
    if as_json:
        print_json({**tally, "refused": refused})
    tell(_TALLY.format(**tally))
    return int(bool(refused))


def _keep_sending(path: Path, address: "Address", every: float) -> None:
    """Send until told to stop. A line is printed only when there is news, so that a log stays short."""
    from testexec.store.transfer.sending import keep_sending

    troubles: list[Text] = []
    for outcome in keep_sending(path, address, every):
        if isinstance(outcome, ExecutiveError):
            now, news = [outcome.text], []
        else:
            now = [*outcome.refused.values()]
            news = [_TALLY.format(**outcome.tally)] if outcome.tally["added"] or outcome.tally["extended"] else []
        for line in (*news, *(trouble for trouble in now if trouble not in troubles)):
            tell(joined([time.strftime("%Y-%m-%d %H:%M:%S"), line], "  "))
        troubles = now


def _start_sending(path: Path, address: "Address", every: float) -> None:
    from testexec.store.database import Store
    from testexec.store.transfer.sending import stop_sending, whose_turn
    from testexec.watchdog.processes import detached, python

    with Store(path) as store:
        before, log = stop_sending(store), store.side_folder / "detached.log"
        with store.writing_beside():
            file = log.open("ab")
        with file:
            process = detached(
                python("testexec", "merge", str(store.path), f"--every={every}", "--foreground"),
                env={**os.environ, "TESTEXEC_DB": address.with_passwords()},  # any user can read a command line
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
            )
        deadline = time.monotonic() + _STARTS_WITHIN
        while whose_turn(store) in (before, ""):
            if process.poll() is not None or time.monotonic() > deadline:
                raise ExecutiveError(tr("sending did not start. See {log}.", log=log))
            time.sleep(0.05)
    text = tr("New runs go to {url} every {every:g} s, until `testexec merge --every 0` or a restart of this PC.")
    tell(text.format(url=address, every=every))


def _repeat(path: Path, address: "Address | None", every: float, foreground: bool) -> None:
    from testexec.store.database import Store
    from testexec.store.opening import archive_class
    from testexec.store.transfer.sending import stop_sending

    if not every:
        with Store(path) as store:
            stop_sending(store)
        tell(tr("Nothing more is sent in the background."))
        return
    if address is None:
        raise InputError(tr("--every sends to an archive. Name it with --db postgresql://USER@HOST/DATABASE."))
    if foreground:
        archive_class()
        _keep_sending(path, address, every)
        return
    try:
        with archive_class()(address):
            pass
    except InputError:  # trying again would not mend it
        raise
    except ExecutiveError as error:
        warn(error.text)
    _start_sending(path, address, every)


@click.command(
    epilog="testexec merge bench-1.db bench-2.db --db all.db\n"
    "testexec merge --db postgresql://bench1@server/laboratory --every 60"
)
@click.argument("stores", type=options.FILE, nargs=-1)
@click.option(
    "--every",
    type=click.FloatRange(0, 86400),
    metavar="SECONDS",
    help="Keep sending to the archive, in the background. 0 stops that.",
)
@click.option("--foreground", is_flag=True, help="With --every: stay in this terminal, as a service does.")
@click.option(
    "--keep-both", is_flag=True, help="Settle each run that was carried on in two stores, and keep both ways."
)
@options.db
@options.as_json
def merge(
    stores: tuple[Path, ...],
    every: float | None,
    foreground: bool,
    keep_both: bool,
    db: Path | str | None,
    as_json: bool,
) -> int:
    """Gather other stores' runs into this one, or send them to an archive. Merging twice changes nothing.

    For an archive, STORES may be left out: the default store is then sent.

    A run that was changed in both stores, as after a backup is restored, is refused. --keep-both keeps the receiving
    store's version, and sets the other aside within it. Their certificates are then in doubt, so repeat any correction
    that was right, sign the run anew, and merge back.
    """
    from testexec.store.address import address_of
    from testexec.store.database import Store, default_path

    address = address_of(db or default_path())
    if not stores and address is None and every is None:
        raise InputError(tr("name the STORES to merge, or an archive with --db postgresql://USER@HOST/DATABASE."))
    if not stores and address_of(default_path()):
        raise InputError(tr("TESTEXEC_DB is an archive, so name the store to send: testexec merge STORE."))
    paths = []
    for path in stores or [db if address is None else None]:  # before a new store is made for them
        with Store(path, create=bool(address and every and not stores)) as source:  # a new bench has none yet
            source.must_exist()
            paths.append(source.path)
    if every is not None or foreground:
        if keep_both:
            raise InputError(tr("--keep-both is for one merge. Leave --every out."))
        if every is None or every != every or paths[1:] or as_json:
            raise InputError(tr("to keep sending, give --every SECONDS and one store, without --json."))
        _repeat(paths[0], address, every, foreground)
        return 0
    if address:
        return _send(paths, address, keep_both, as_json)
    return _gather(stores, db, keep_both, as_json)


def _gather(stores: tuple[Path, ...], db: Path | str | None, keep_both: bool, as_json: bool) -> int:
    from testexec.library.amending import consequences
    from testexec.store.database import Store
    from testexec.store.transfer.merge import merge_stores

    with Store(db, create=True) as store, consequences(store) as told:
        tally = merge_stores(store, stores, keep_both, lambda run: tell(_SETTLED.format(run=run)))
    for line in told:
        tell(line)
    if as_json:
        print_json(tally)
    tell(_TALLY.format(**tally))
    return 0


COMMANDS = (merge,)
