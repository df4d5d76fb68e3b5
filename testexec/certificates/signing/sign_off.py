"""Signing a run off: calibrated, checked, approved. Approval issues the certificate."""

import itertools
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from testexec.base.catalogue import document_languages
from testexec.base.enums import LIVE, SignStep
from testexec.base.errors import InputError
from testexec.base.words import Text, joined, tr
from testexec.certificates.details import Details, load_details
from testexec.certificates.files import FORMATS, refuse_if_altered, render
from testexec.certificates.numbering import Issue, next_number
from testexec.certificates.register import columns_at_issue
from testexec.certificates.signing.approval_checks import obstacles
from testexec.certificates.signing.replacing import replaced_by
from testexec.certificates.signing.signers import objections, signer_name, unlisted_check
from testexec.certificates.signing.stationery import changed_stationery, stationery_digest
from testexec.preparation.advice import how_to_complete
from testexec.store.calibration import Calibration, as_found
from testexec.store.database import Store
from testexec.store.journal import Journal, stamp
from testexec.store.queries.signoffs import NOT_IN_THE_STORE, signed_message
from testexec.store.runs import as_found_run, find_run, load_run
from testexec.views.labels import STATUSES

if TYPE_CHECKING:
    from testexec.base.keys import SigningKey


def in_the_way(store: Store, name: str, uut: str | None) -> list[Text]:
    """Return what would stop approval, so that it can be said at an earlier signature."""
    run = load_run(store, name)
    if run.row.simulated:
        return []
    calibration, earlier = Calibration(run, run.uut_number(uut)), None
    with suppress(InputError):  # which is an obstacle of its own
        earlier = as_found(store, calibration)
    missing = load_details(store, calibration, earlier).missing()
    found = [*obstacles(store, calibration), *unlisted_check(store, calibration)]
    if missing:
        found.append(tr("The certificate lacks {details}.", details=joined(missing, ", ")))
    return found


def sign(
    store: Store,
    name: str,
    step: str,
    person: str,
    title: str = "",
    uut: str | None = None,
    amends: str | None = None,
    reason: str = "",
    override: str = "",
    key: "SigningKey | None" = None,
    seen: str | None = None,
) -> str | None:
    """Sign one step for one UUT, or raise an InputError. Return the certificate's number if this issued it.

    With a `key`, `person` may be empty, and approval signs the PDF and XML files too. `seen` is the run's digest when
    the signer read it: a run that has changed since is refused.
    """
    found, signers = _ended(store, name), {}
    if key and step == SignStep.APPROVED:
        from testexec.certificates.signing.signed_files import file_signers  # slow, so before the store is locked

        signers = file_signers(key)
    with Journal(store, found) as journal, journal.together():
        run = load_run(store, found)
        number = run.uut_number(uut)
        if seen not in (None, run.digest):
            raise InputError(tr("run {run} has changed since it was shown. Read it again.", run=run.id))
        person = _refuse_if_not_signable(store, Calibration(run, number), step, person, key)
        row = {"uut": number, "step": step, "person": person, "title": title.strip(), "digest": run.digest}
        row["stationery"] = stationery_digest(Calibration(run, number))
        if run.definition.job.get("as_found_run"):
            earlier = as_found_run(store, run)
            row["as_found_digest"] = earlier.digest if earlier else NOT_IN_THE_STORE
        journal.add("signoffs", **(_with_signature(row, run.id, key) if key else row))
        if step != SignStep.APPROVED:
            return None
        calibration = Calibration(load_run(store, run.id), number)
        return _issue(journal, calibration, amends, reason.strip(), override.strip(), signers)


def rehearse(
    store: Store, name: str, step: str, person: str, uut: str | None, override: str, key: "SigningKey | None"
) -> None:
    """Raise the InputError with which `sign` would refuse this run or this person. Nothing is written."""
    run = load_run(store, _ended(store, name))
    calibration = Calibration(run, run.uut_number(uut))
    _refuse_if_not_signable(store, calibration, step, person, key)
    if step == SignStep.APPROVED:
        _details(store, calibration, override.strip())


def _ended(store: Store, name: str) -> str:
    found = find_run(store, name)
    if found.status in LIVE:
        raise InputError(tr("run {found} is still going. Sign it when it is complete.", found=found.id))
    return found.id


def _with_signature(row: dict[str, Any], run: str, key: "SigningKey") -> dict[str, Any]:
    row = {**row, "time": stamp(), "fingerprint": key.certificate.fingerprint, "key_certificate": key.certificate.pem}
    return {**row, "signature": key.sign(signed_message({**row, "run": run}))}


def _refuse_if_not_signable(
    store: Store, calibration: Calibration, step: str, person: str, key: "SigningKey | None"
) -> str:
    """Return the signer's name as it goes on record, or raise an InputError."""
    run, number = calibration.run, calibration.number
    run.refuse_if_void()
    person = signer_name(person, key)
    if not run.is_concluded(number):
        status, remedy = STATUSES[run.status], how_to_complete(run)
        raise InputError(
            tr(
                "run {run} is {status}, so it cannot be signed. To get what it lacks: {remedy}.",
                run=run.id,
                status=status,
                remedy=remedy,
            )
        )
    if step != (due := run.next_step(number)):
        then = (
            tr("it is to be {step} next", step=due)
            if due
            else tr("it has been issued. `testexec amend` starts a replacement")
        )
        raise InputError(tr("run {run} cannot be {step} now: {then}.", run=run.id, step=step, then=then))
    if step == SignStep.APPROVED and run.row.simulated:
        raise InputError(tr("run {run} is simulated, so it can never be issued.", run=run.id))
    refuse_if_altered(store, run.id)
    for objection in objections(store, calibration, step, person, key):
        raise InputError(objection)
    if step == SignStep.APPROVED and (found := [*obstacles(store, calibration), *unlisted_check(store, calibration)]):
        raise InputError(tr("run {run} cannot be issued.", run=run.id), *found)
    return person


def _details(store: Store, calibration: Calibration, override: str) -> Details:
    facts = load_details(store, calibration, as_found(store, calibration), issued=True)
    if (missing := joined(facts.missing(), ", ")) and not override:
        raise InputError(
            tr(
                "the certificate lacks {missing}. `testexec amend` supplies them. "
                "Otherwise give --override REASON, which goes on the certificate.",
                missing=missing,
            )
        )
    return facts


def _issue(
    journal: Journal,
    calibration: Calibration,
    amends: str | None,
    reason: str,
    override: str,
    signers: Mapping[str, Callable[[bytes], bytes]],
) -> str:
    run, store, uut = calibration.run, journal.store, calibration.number
    facts = _details(store, calibration, override)
    missing = facts.missing()
    amends, reason = replaced_by(store, calibration, amends, reason)
    number = next_number(store, calibration, approval=journal.head[1])
    issue = Issue(number, stamp(), False, amends, reason, override if missing else None)
    row = columns_at_issue(calibration, issue.number) | {"amends": amends, "reason": reason or None}
    journal.add("certificates", uut=uut, number=issue.number, digest=run.digest, **row)
    for suffix, lang in itertools.product(FORMATS, document_languages()):
        content = render(facts, issue, suffix, lang)
        content = signers[suffix](content) if suffix in signers else content
        journal.add("certificate_files", number=issue.number, format=suffix, lang=lang, content=content)
    for obstacle in changed_stationery(calibration):  # while the files were being made
        raise InputError(obstacle)
    return issue.number
