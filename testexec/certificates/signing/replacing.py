"""Which certificate a new one replaces, and why."""

from testexec.base.errors import InputError
from testexec.base.words import tr
from testexec.store.calibration import Calibration, as_issued
from testexec.store.database import Store
from testexec.store.queries.certificates import find_certificate, replacement_of, set_aside_certificates
from testexec.store.rows import CertificateRow
from testexec.store.runs import load_run


def _changes_since(calibration: Calibration, earlier: CertificateRow) -> str:
    """Return the reasons for all that has changed in a calibration, or its as-found run, since a certificate."""
    run, uut = calibration.run, calibration.number
    changes = [event for event in run.changes_to(uut) if event.seq > earlier.seq]
    if run.as_found:
        of_as_found = run.as_found.changes_to(run.place_as_found(uut))
        changes += [event for event in of_as_found if event.time > earlier.time]
        changes = changes or of_as_found[-1:]  # it was made earlier, in another store
    return "; ".join(event.message.en for event in changes)


def _refuse_another_uuts(store: Store, calibration: Calibration, number: str) -> None:
    """The old certificate may have named its UUT wrongly, so its run as it has been amended will do too."""
    old = find_certificate(store, number)
    if old is None:
        raise InputError(tr("there is no certificate {amends!r} in this store. Check the number.", amends=number))
    described = as_issued(store, old), Calibration(load_run(store, old.run), old.uut)
    differences = [calibration.identity.difference_from(each.identity) for each in described]
    if all(differences):
        text = tr("{number} is another UUT's certificate: {difference}. Check the number, or amend one of the runs.")
        raise InputError(text.format(number=number, difference=differences[0]))


def replaced_by(store: Store, calibration: Calibration, amends: str | None, reason: str) -> tuple[str | None, str]:
    """Return the number of the certificate that issuing a calibration replaces, if any, and the reason.

    That is its own last one, or else the one that `amends` names. Raise an InputError if it cannot be replaced.
    """
    run, uut = calibration.run, calibration.number
    own = run.certificates_of(uut) or [row for row in set_aside_certificates(store, "run", run.id) if row.uut == uut]
    if own:
        if amends not in (None, "", own[-1].number):
            text = tr("it replaces its own certificate {number}, and cannot replace another too. Leave --amends out.")
            raise InputError(text.format(number=own[-1].number))
        amends, reason = own[-1].number, reason or _changes_since(calibration, own[-1])
    elif amends:
        _refuse_another_uuts(store, calibration, amends)
    if amends and (later := replacement_of(store, amends)):
        raise InputError(
            tr("{amends} has already been replaced by {number}. Amend that one.", amends=amends, number=later.number)
        )
    if amends and not reason:
        raise InputError(tr("a certificate that replaces another needs --reason."))
    return amends or None, reason
