"""Signing runs off, and making a key to sign with."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from testexec.base.enums import SignStep
from testexec.base.errors import InputError
from testexec.base.words import Text, labelled, tr
from testexec.cli import options
from testexec.cli.output import print_json, print_table, said, say, tell

if TYPE_CHECKING:
    from testexec.library.signing import Signed, Signer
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
    passphrase = _typed_unseen(tr("Passphrase of {path}", path=path))
    if twice and _typed_unseen(tr("The same again")) != passphrase:
        raise InputError(tr("the two passphrases differ. Try again."))
    return passphrase


def _typed_unseen(question: Text) -> str:
    return str(click.prompt(said(question), "", hide_input=True, show_default=False, err=True))


def _signer(person: str, title: str, key_file: Path | None) -> "Signer":
    from testexec.library.signing import Signer, unlock

    if key_file is None:
        return Signer(person, title)
    from testexec.base.keys import read_key_file

    read_key_file(key_file)  # so that a wrong file is refused before anything is typed
    return unlock(key_file, _passphrase(key_file), person, title)


@click.command(
    epilog='testexec sign last calibrated --by "NAME"\n'
    'testexec sign last checked --all --by "NAME"\n'
    "testexec sign --waiting approved\n"
    "testexec sign 3f2a 9c41 approved --key zhao.p12"
)
@click.argument("runs", nargs=-1, metavar="[RUN]...")
@click.argument("step", type=click.Choice([*map(str, SignStep)]))
@click.option("--by", "person", default="", metavar="NAME", help="Who signs. With no --key, it is only a typed name.")
@click.option("--key", "key_file", type=options.FILE, help="Sign with this PKCS#12 file, under the name in it.")
@click.option("--title", default="", help="Their post.")
@click.option("--all", "every", is_flag=True, help="Sign every finished UUT of each run.")
@click.option("--waiting", is_flag=True, help="Only list what waits for this step; with --by or --key, for them.")
@click.option("--amends", metavar="NUMBER", help="On approval: another run's certificate, which this one replaces.")
@click.option("--reason", default="", help="On approval: why it replaces another.")
@click.option("--override", default="", metavar="REASON", help="On approval: why it is issued with details missing.")
@options.uut
@options.db
@options.as_json
def sign(
    runs: tuple[str, ...],
    step: str,
    person: str,
    title: str,
    key_file: Path | None,
    every: bool,
    waiting: bool,
    uut: str | None,
    db: Path | None,
    as_json: bool,
    **terms: Any,
) -> None:
    """Sign runs off, step by step. Approval issues a certificate.

    RUN:UUT names one UUT of a run that had several.

    A key from a certification authority works if it is RSA of at least 2048 bits, or EC on P-256, P-384 or P-521. SM2
    keys, keys for RSA-PSS alone and hardware tokens do not work.
    """
    from testexec.library import signing
    from testexec.store.database import Store

    if waiting == bool(runs):
        raise InputError(tr("name the runs to sign, or give --waiting alone to list them."))
    if not (waiting or key_file or person):
        raise InputError(tr("say who signs, with --by NAME or --key FILE."))
    if every and (uut or any(":" in name for name in runs)):
        raise InputError(tr("give --all or name a UUT, not both."))
    if terms["amends"] and (len(runs) > 1 or every):
        raise InputError(tr("only one certificate can replace another. Sign that run by itself."))
    with Store(db) as store:
        if waiting:
            _list_waiting(store, step, _signer(person, title, key_file), as_json)
            return
        passed_over: list[Text] = []
        if every:
            chosen, passed_over = signing.finished_uuts(store, runs, step)
        else:
            chosen = signing.chosen_uuts(store, runs, uut)
        signer = _signer(person, title, key_file)
        signed = []
        for each in signing.sign_each(store, chosen, step, signer, signing.IssueTerms(**terms)):
            _tell_of(each, is_one_of_several=len(chosen) > 1)
            signed.append(each)
    for text in passed_over:
        tell(text)
    if as_json:
        print_json({**signing.signed_json(step, signed), "not_signed": passed_over})


def _tell_of(signed: "Signed", is_one_of_several: bool) -> None:
    told = tr("Issued as {number}.", number=signed.number) if signed.number else tr("Signed.")
    if is_one_of_several:
        name = signed.run[:8]
        if signed.serial:
            name += f":{signed.serial}"
        elif signed.uut:
            name += f":#{signed.uut + 1}"
        told = labelled(name, told)
    tell(told)
    for advice in signed.advice:
        tell(tr("Note: {text}", text=advice))
    if signed.before_approval:
        tell(tr("It cannot be approved as it is:"))
    for obstacle in signed.before_approval:
        tell(obstacle)
    for line in signed.put_in_doubt:
        tell(line)


def _list_waiting(store: "Store", step: str, signer: "Signer", as_json: bool) -> None:
    from testexec.library.signing import open_to
    from testexec.store.queries.signoffs import waiting
    from testexec.views.signoff_tables import waiting_rows

    found = everyones = [row for row in waiting(store) if row.step == step]
    if signer.person or signer.key:
        found = open_to(store, everyones, signer)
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


COMMANDS = (sign,)
