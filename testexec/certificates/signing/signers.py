"""Who signs, by a typed name or by a key, and whether they may sign a step."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from testexec.base.enums import SignStep
from testexec.base.errors import InputError
from testexec.base.personal_names import name_in
from testexec.base.serials import spelling
from testexec.base.toml_files import checked
from testexec.base.words import Text, printable, tr
from testexec.bench.laboratory import Laboratory
from testexec.checks.independence import may_check, printed_with
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.queries.signoffs import laboratories_listing

if TYPE_CHECKING:
    from testexec.base.keys import SigningKey

_LISTS = {SignStep.CHECKED: "checkers", SignStep.APPROVED: "approvers"}


def signer_name(person: str, key: "SigningKey | None") -> str:
    """Return the name that goes on record: the key's if there is one. Raise an InputError if `person` is another."""
    if key is None:
        if not person.strip():
            raise InputError(tr("a sign-off needs the person's name. Give it."))
        return person.strip()
    key.refuse_if_out_of_date()  # it may have been unlocked a while ago
    typed, named = spelling(name_in(person)), spelling(key.certificate.name)
    if typed and typed != named:
        raise InputError(
            tr(
                "the key belongs to {holder}, not to {person}. Leave out --by, or use your own key.",
                holder=printable(key.certificate.name),
                person=printable(person),
            )
        )
    return key.certificate.name


def listed_for(store: Store, calibration: Calibration, step: str) -> tuple[tuple[str, ...], Text]:
    """Return the fingerprints of the keys that may sign a step, or none if anyone may, and where that list is from.

    A run whose station does not say takes the newest list in the store, so that leaving it out removes no check.
    """
    if step not in _LISTS:
        return (), Text("")
    key = _LISTS[SignStep(step)]
    if (own := getattr(calibration.laboratory, key)) is not None:
        return own, tr("The list is `{key}` in the run's station.", key=key)
    for run, keys in laboratories_listing(store):
        laboratory = checked(Laboratory, keys, tr("the stored station"))
        if laboratory.checkers or laboratory.approvers:
            origin = tr("The run has no `{key}`, so the store's newest list holds, from run {run}.")
            return getattr(laboratory, key) or (), origin.format(key=key, run=run[:8])
    return (), Text("")


def objections(
    store: Store, calibration: Calibration, step: str, person: str, key: "SigningKey | None"
) -> Iterator[Text]:
    """Yield each reason why this person may not sign this step."""
    if step == SignStep.CHECKED:
        has_signed = any(_calibrated_with(part, key) for part in printed_with(store, calibration))
        if has_signed or not may_check(store, calibration, person):
            text = tr("{person} calibrated it or entered readings, so someone else must check it.")
            yield text.format(person=printable(person))
    listed, origin = listed_for(store, calibration, step)
    if listed and key is None:
        yield tr("A typed name is not enough for this step: sign with a listed key. {origin}", origin=origin)
    elif listed and key and key.certificate.fingerprint not in listed:
        yield tr(
            "This key of {person} is not listed for this step. {origin} `testexec amend --station` gives a run a new "
            "list. The key's fingerprint is {fingerprint}.",
            person=printable(person),
            origin=origin,
            fingerprint=key.certificate.fingerprint,
        )


def unlisted_check(store: Store, calibration: Calibration) -> list[Text]:
    """Return an obstacle to approval if the run was checked before the store had a list that the checker is not on."""
    row = calibration.run.standing_signoffs(calibration.number).get(SignStep.CHECKED)
    listed, origin = listed_for(store, calibration, SignStep.CHECKED) if row else ((), Text(""))
    if not row or not listed or row.fingerprint in listed:
        return []
    text = tr("{person} checked it without a listed key. {origin} Amend it, and sign anew.")
    return [text.format(person=row.person, origin=origin)]


def _calibrated_with(calibration: Calibration, key: "SigningKey | None") -> bool:
    """Whether this key ever signed the run as its calibrator, under whatever name."""
    return key is not None and any(
        key.certificate.has_key_of(key.certificate.from_pem(row.key_certificate))
        for row in calibration.run.signoffs
        if row.step == SignStep.CALIBRATED and row.key_certificate
    )
