"""Signing runs off, and making a key to sign with."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from testexec.base.enums import SignStep
from testexec.base.errors import ExecutiveError, InputError, at
from testexec.base.words import labelled, tr
from testexec.cli import options
from testexec.cli.output import print_json, print_table, said, say, tell

if TYPE_CHECKING:
    from testexec.base.keys import SigningKey
    from testexec.store.database import Store


def _passphrase(path: Path, twice: bool = False) -> str:
    """Return TESTEXEC_KEY_PASSWORD, or else what is typed unseen, or with no terminal a line of standard input."""
    if (given := os.environ.get("TESTEXEC_KEY_PASSWORD")) is not None:
        return given
    if not (sys.stdin and sys.stdin.isatty()):
        with suppress(OSError, ValueError):
            if sys.stdin and (line := sys.stdin.readline()):
                return line.rstrip("\r\n")
        raise InputError(tr("there is no terminal to ask for the passphrase. Set TESTEXEC_KEY_PASSWORD."), place=path)
    asked = [tr("Passphrase of {path}", path=path), *[tr("The same again")] * twice]
    typed = {click.prompt(said(text), "", hide_input=True, show_default=False, err=True) for text in asked}
    if len(typed) > 1:
        raise InputError(tr("the two passphrases differ. Try again."))
    return str(typed.pop())


def _unlocked(path: Path | None) -> "SigningKey | None":
    if path is None:
        return None
    from testexec.base.keys import load_key, read_key_file

    read_key_file(path)  # so that a wrong file is refused before anything is typed
    return load_key(path, _passphrase(path))


@click.command(
    epilog='testexec sign last calibrated --by "NAME"\n'
    "testexec sign --waiting approved\n"
    "testexec sign 3f2a 9c41 approved --key zhao.p12"
)
@click.argument("runs", nargs=-1, metavar="[RUN]...")
@click.argument("step", type=click.Choice([*map(str, SignStep)]))
@click.option("--by", "person", default="", metavar="NAME", help="Who signs. With no --key, it is only a typed name.")
@click.option("--key", "key_file", type=options.FILE, help="Sign with this PKCS#12 file, under the name in it.")
@click.option("--title", default="", help="Their post.")
@click.option("--waiting", is_flag=True, help="Only list what waits for this step; with --by or --key, for them.")
@click.option("--amends", metavar="NUMBER", help="On approval: another run's certificate, which this one replaces.")
@click.option("--reason", default="", help="On approval: why it replaces another.")
@click.option("--override", default="", metavar="REASON", help="On approval: why it is issued with details missing.")
@options.uut
@options.db
@options.as_json
def sign(
    runs: tuple[str, ...], waiting: bool, key_file: Path | None, db: Path | None, as_json: bool, **given: Any
) -> None:
    """Sign runs off, step by step. Approval issues a certificate.

    RUN:UUT names one UUT of a run that had several.
    """
    from testexec.store.database import Store

    if waiting == bool(runs):
        raise InputError(tr("name the runs to sign, or give --waiting alone to list them."))
    if not (waiting or key_file or given["person"]):
        raise InputError(tr("say who signs, with --by NAME or --key FILE."))
    if given["amends"] and runs[1:]:
        raise InputError(tr("only one certificate can replace another. Sign that run by itself."))
    with Store(db) as store:
        if waiting:
            _list_waiting(store, given["step"], given["person"], _unlocked(key_file), as_json)
            return
        signed = _sign_each(store, _chosen(store, runs, given.pop("uut")), {**given, "key": _unlocked(key_file)})
    if as_json:
        last = {key: signed[-1][key] for key in ("number", "before_approval")}
        print_json({"step": given["step"], **last, "signed": signed})


def _chosen(store: "Store", names: tuple[str, ...], uut: str | None) -> list[tuple[str, int]]:
    """Return each run's id and UUT's index, once however often it is named."""
    from testexec.store.runs import load_run

    parts = [name.partition(":") for name in names]
    found = [(load_run(store, run), own or uut) for run, _, own in parts]
    return list(dict.fromkeys((run.id, run.uut_number(own)) for run, own in found))


def _sign_each(store: "Store", chosen: list[tuple[str, int]], given: dict[str, Any]) -> list[dict[str, Any]]:
    """Sign them in turn. If one of several would be refused, none is signed."""
    from testexec.certificates.signing import sign_off

    several, signed = len(chosen) > 1, list[dict[str, Any]]()
    for run, index in chosen if several else ():
        with at(run[:8]):
            sign_off.rehearse(
                store, run, given["step"], given["person"], f"#{index + 1}", given["override"], given["key"]
            )
    for run, index in chosen:
        try:
            number = sign_off.sign(store, run, uut=f"#{index + 1}", **given)
        except InputError as error:
            if not signed:
                raise
            raise ExecutiveError(error.text, tr("Those before it are signed."), place=run[:8]) from None
        in_the_way = [] if number else sign_off.in_the_way(store, run, f"#{index + 1}")
        signed.append({"run": run, "uut": index + 1, "number": number, "before_approval": in_the_way})
        told = tr("Issued as {number}.", number=number) if number else tr("Signed.")
        tell(labelled(run[:8] + f":#{index + 1}" * bool(index), told) if several else told)
        for line in [tr("It cannot be approved as it is:"), *in_the_way] if in_the_way else ():
            tell(line)
    return signed


def _list_waiting(store: "Store", step: str, person: str, key: "SigningKey | None", as_json: bool) -> None:
    from testexec.store.queries.signoffs import waiting
    from testexec.views.signoff_tables import waiting_rows

    found = everyones = [row for row in waiting(store) if row.step == step]
    if person or key:
        from testexec.certificates.signing.signers import objections, signer_name
        from testexec.preparation.calibration import Calibration
        from testexec.store.runs import load_run

        name = signer_name(person, key)
        calibrations = ((row, Calibration(load_run(store, row.run), row.uut)) for row in everyones)
        found = [row for row, each in calibrations if not any(objections(store, each, step, name, key))]
    if as_json:
        keys = ("run", "name", "time", "serial", "sequence", "customer")
        print_json([{**{key: getattr(row, key) for key in keys}, "uut": row.uut + 1} for row in found])
    elif found:
        print_table(waiting_rows(found))
    else:
        say(tr("Nothing waits for this signature."))
    if others := len(everyones) - len(found):
        tell(tr("Left out, as someone else or another key must sign: {count}.", count=others))


@click.command(epilog='testexec new key "Zhao Lei" -o zhao.p12')
@click.argument("name")
@click.option("-o", "--output", type=options.FILE, default="key.p12", show_default=True, help="What to write.")
def key(name: str, output: Path) -> None:
    """Make a signing key for the person NAME, and its public certificate as a .pem file beside it."""
    from testexec.base.keys import files_for_new_key, make_key

    _, public = files_for_new_key(name, output)
    made = make_key(name, output, _passphrase(output, twice=True))
    day = made.parsed.not_valid_after_utc.date()
    tell(tr("Wrote {output}, valid until {day}. Keep it and its passphrase to yourself.", output=output, day=day))
    tell(tr("Wrote {public}, for the station's lists and for customers. Its SHA-256 fingerprint:", public=public))
    say(made.fingerprint)
