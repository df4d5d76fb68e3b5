"""Signing calibrations off. What signs is imported when it is needed, since the console's pages import this."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from testexec.base.enums import SignStep
from testexec.base.errors import ExecutiveError, InputError, at
from testexec.base.words import Text, tr
from testexec.preparation.advice import how_to_complete
from testexec.store.database import Store
from testexec.store.queries.certificates import find_certificate
from testexec.store.queries.signoffs import Waiting
from testexec.store.runs import load_run
from testexec.store.stored_run import StoredRun

if TYPE_CHECKING:
    from testexec.base.keys import SigningKey


class Signer(NamedTuple):
    """Who signs: by a typed name, or with a key that is unlocked. The passphrase is not kept."""

    person: str
    title: str = ""
    key: "SigningKey | None" = None


class IssueTerms(NamedTuple):
    """What may be stated on approval. Each field is the flag of that name on `testexec sign`."""

    amends: str | None = None
    reason: str = ""
    override: str = ""


class Signed(NamedTuple):
    """A signature that was given: with the certificate's number if it issued one, or else what would stop approval."""

    run: str
    uut: int
    number: str | None
    before_approval: list[Text]
    put_in_doubt: Sequence[Text] = ()  # the certificates that rest on the one that it replaced
    serial: str = ""
    advice: Sequence[Text] = ()  # what the method has to say to the laboratory


class NextSignature(NamedTuple):
    """The step that is due, the name to offer for it, whether only a listed key may sign it, and for which UUT."""

    step: SignStep
    likely_person: str
    needs_key: bool
    uut: str


_NO_TERMS = IssueTerms()


def _place(uut: int) -> str:
    return f"#{uut + 1}"


def unlock(key_file: Path, passphrase: str, person: str = "", title: str = "") -> Signer:
    """Return the holder of a PKCS#12 file as a signer, or raise an InputError. A `person` must be that holder."""
    from testexec.base.keys import load_key

    key = load_key(key_file, passphrase)
    return Signer(person or key.certificate.name, title, key)


def chosen_uuts(store: Store, names: Sequence[str], uut: str | None = None) -> list[tuple[str, int]]:
    """Return the run's id and the UUT's index for each RUN or RUN:UUT, once however often it is named."""
    chosen = []
    for name in names:
        run_name, _, own_uut = name.partition(":")
        run = load_run(store, run_name)
        chosen.append((run.id, run.uut_number(own_uut or uut)))
    return list(dict.fromkeys(chosen))


def finished_uuts(store: Store, names: Sequence[str], step: str) -> tuple[list[tuple[str, int]], list[Text]]:
    """Return every finished UUT of some runs that lacks a signature, as `chosen_uuts` does, and a word on each other.

    Raise an InputError if a run has no finished UUT.
    """
    from testexec.views.morning import outcomes_of

    chosen, passed_over = [], []
    for run in {run.id: run for run in (load_run(store, name) for name in names)}.values():
        run.refuse_if_void()
        outcomes = outcomes_of(run)
        if not any(outcome.finished for outcome in outcomes):
            text = tr("run {run} has no finished UUT to sign. To get what it lacks, {how_to_complete}.")
            raise InputError(text.format(run=run.id, how_to_complete=how_to_complete(run)))
        for outcome in outcomes:
            if not outcome.finished:
                passed_over.append(tr("Not signed: {line}", line=outcome.line))
            elif step in run.standing_signoffs(outcome.uut):
                passed_over.append(tr("Signed already: {uut}", uut=outcome.label))
            else:
                chosen.append((run.id, outcome.uut))
    return chosen, passed_over


def sign_one(
    store: Store,
    run: str,
    uut: int,
    step: str,
    signer: Signer,
    terms: IssueTerms = _NO_TERMS,
    seen: str | None = None,
) -> str | None:
    """Sign one step for one UUT, or raise an InputError. Return the certificate's number if this issued it.

    `seen` is the run's digest when the signer read it. A run that has changed since is refused.
    """
    from testexec.certificates.signing import sign_off

    return sign_off.sign(
        store,
        run,
        step,
        signer.person,
        signer.title,
        _place(uut),
        amends=terms.amends,
        reason=terms.reason,
        override=terms.override,
        key=signer.key,
        seen=seen,
    )


def sign_each(
    store: Store, chosen: Sequence[tuple[str, int]], step: str, signer: Signer, terms: IssueTerms
) -> Iterator[Signed]:
    """Sign what `chosen_uuts` gave, and yield each once it is signed. If one would be refused, none is signed."""
    from testexec.certificates.signing import sign_off

    if len(chosen) > 1:
        for run, uut in chosen:
            with at(run[:8]):
                sign_off.rehearse(store, run, step, signer.person, _place(uut), terms.override, signer.key)
    uuts = {run: load_run(store, run).uuts for run in {run for run, _ in chosen}}
    for done, (run, uut) in enumerate(chosen):
        try:
            number = sign_one(store, run, uut, step, signer, terms)
        except InputError as error:
            if not done:
                raise
            raise ExecutiveError(error.text, tr("Those before it are signed."), place=run[:8]) from None
        before_approval = [] if number else sign_off.in_the_way(store, run, _place(uut))
        advice = load_run(store, run).advice(uut)
        yield Signed(
            run, uut, number, before_approval, put_in_doubt(store, number), uuts[run][uut].serial or "", advice
        )


def put_in_doubt(store: Store, number: str | None) -> list[Text]:
    """Return a line for each certificate that rests on the one which a new certificate has replaced."""
    from testexec.checks.in_doubt import put_in_doubt_by

    issued = find_certificate(store, number) if number else None
    return put_in_doubt_by(store, issued.run) if issued and issued.amends else []


def signed_json(step: str, signed: Sequence[Signed]) -> dict[str, Any]:
    """Return what `testexec sign --json` prints."""
    entries = [
        {
            "run": each.run,
            "uut": each.uut + 1,
            "number": each.number,
            "before_approval": [str(text) for text in each.before_approval],
            "advice": [str(text) for text in each.advice],
            "put_in_doubt": [str(text) for text in each.put_in_doubt],
        }
        for each in signed
    ]
    last = entries[-1] if entries else {"number": None, "before_approval": []}
    return {"step": str(step), "number": last["number"], "before_approval": last["before_approval"], "signed": entries}


def next_signature(store: Store, run: str, uut: int) -> NextSignature:
    """Return the signature that a UUT's calibration waits for. Raise an InputError if it has been issued."""
    from testexec.certificates.signing.signers import listed_for
    from testexec.store.calibration import Calibration

    calibration = Calibration(load_run(store, run), uut)
    step = calibration.run.next_step(uut)
    if step is None:
        raise InputError(tr("It has been issued."))
    likely_person = calibration.job.operator if step == SignStep.CALIBRATED else ""
    listed_keys, _ = listed_for(store, calibration, step)
    return NextSignature(step, likely_person, bool(listed_keys), calibration.run.uuts[uut].label)


def _objections(store: Store, run: StoredRun, entry: Waiting, signer: Signer) -> list[Text]:
    from testexec.certificates.signing.signers import objections
    from testexec.store.calibration import Calibration

    return list(objections(store, Calibration(run, entry.uut), entry.step, signer.person, signer.key))


def in_the_way(store: Store, run: StoredRun, entry: Waiting, signer: Signer | None) -> list[Text]:
    """Return why this signer may not sign what waits, and then what would stop its approval."""
    from testexec.certificates.signing import sign_off

    against = _objections(store, run, entry, signer) if signer else []
    return [*against, *sign_off.in_the_way(store, run.id, _place(entry.uut))]


def open_to(store: Store, entries: Sequence[Waiting], signer: Signer) -> list[Waiting]:
    """Return those of the waiting calibrations that this signer may sign."""
    from testexec.certificates.signing.signers import signer_name

    signer = signer._replace(person=signer_name(signer.person, signer.key))
    return [entry for entry in entries if not _objections(store, load_run(store, entry.run), entry, signer)]
