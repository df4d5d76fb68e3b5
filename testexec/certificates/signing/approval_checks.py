"""The checks for faults that would make a certificate wrong. None can be overridden, and `amend` mends most."""

from collections.abc import Iterator
from datetime import date

from testexec.base.enums import SignStep
from testexec.base.errors import InputError
from testexec.base.serials import spelling
from testexec.base.words import Text, local_date, tr
from testexec.checks.holds import why_held
from testexec.preparation.advice import how_to_supply
from testexec.procedure.rules.plausibility import refuse_if_no_reading
from testexec.recording.recompute import recompute
from testexec.registry import installed
from testexec.store.calibration import Calibration, as_found
from testexec.store.database import Store
from testexec.store.readings import readings_of, standing, typists_of
from testexec.store.stored_run import texts_of
from testexec.store.verify import run_faults
from testexec.units import Quantity
from testexec.units.unit import stored_unit

_OUTDATED = tr(
    "An earlier release evaluated it, and this one differs ({differing}). "
    "Evaluate it again: testexec amend {run} --reason TEXT"
)
_OTHER_SCOPE = tr("It was not held to this scope of accreditation. Give it this station with `testexec amend`.")


def _of_one_run(store: Store, facts: Calibration) -> Iterator[Text]:
    run = facts.run
    assumed = texts_of(run.assumed(facts.number))
    if any(item.get("stated") is None for item in run.definition.sequence["items"]):  # stored by release 1
        now = recompute(store, run, installed())
        assumed = now.assumed
        if differing := [*filter(None, [now.failure]), *(change.text for change in now.changes), *now.deviations]:
            yield _OUTDATED.format(differing=differing[0], run=run.id[:8])
    if assumed:
        yield from (*dict.fromkeys(assumed), how_to_supply(run))
    yield from faults_of(store, facts)
    yield from why_held(store, run)


def may_check(store: Store, facts: Calibration, person: str) -> bool:
    """Return whether a person may sign as the checker. Whoever calibrated, operated or typed readings may not."""
    run, signed = facts.run, facts.run.standing_signoffs(facts.number).get(SignStep.CALIBRATED)
    names = (signed and signed.person, run.row.operator, facts.job.operator, *typists_of(store, run.id))
    return spelling(person) not in map(spelling, names)


def faults_of(store: Store, facts: Calibration) -> Iterator[Text]:
    """Yield the faults that release 1 or a wrong clock let in.

    These are impossible dates, impossible readings, and a checker who took readings.
    """
    run = facts.run
    for row in standing(readings_of(store, run.id)):
        try:
            refuse_if_no_reading(Quantity(row.value, stored_unit(row.unit)))
        except InputError as error:
            yield tr("Reading {reading}: {error}", reading=row.id, error=error)
    checked = run.standing_signoffs(facts.number).get(SignStep.CHECKED)
    if checked and not may_check(store, facts, checked.person):
        text = tr("{person} took readings, and checked them. Amend it, and sign anew.")
        yield text.format(person=checked.person)
    issued = [local_date(row.time) for row in run.certificates_of(facts.number) if row.digest == run.digest]
    if issued and not facts.undated and issued[0] < facts.dates[1] <= date.today():
        yield tr("It was issued before the date of its calibration.")
    ran = None if run.is_imported else facts.dates[0]
    yield from (
        tr("The job's `{key}`: {fault}", key=key, fault=fault) for key, fault in facts.job.impossible_dates(ran)
    )
    if ran and facts.dates[1] > date.today():
        yield tr("It ended on {dates}, which is in the future. Check this PC's clock.", dates=facts.dates[1])


def obstacles(store: Store, facts: Calibration) -> list[Text]:
    """Return the faults that prevent approval, in this run and in any as-found run that its certificate prints."""
    found = list(_of_one_run(store, facts))
    try:
        earlier = as_found(store, facts)
    except InputError as error:
        return [*found, error.text]
    if earlier:
        faults = [
            tr("It does not verify: {fault}.", fault=fault.message) for fault in run_faults(store, earlier.run.id)
        ]
        if not earlier.run.is_whole(earlier.number):
            faults.append(tr("It is not complete."))
        if facts.laboratory.scope not in ((), earlier.laboratory.scope):
            faults.append(_OTHER_SCOPE)
        named = tr("The as-found run {run}: {text}")
        found += [named.format(run=earlier.run.id[:8], text=text) for text in faults[:1] or _of_one_run(store, earlier)]
    return found
