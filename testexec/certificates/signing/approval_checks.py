"""The checks for faults that would make a certificate wrong. None can be overridden, and `amend` mends most."""

from collections.abc import Iterator
from datetime import date

from testexec.base.errors import InputError
from testexec.base.words import Text, local_date, tr
from testexec.certificates.signing.stationery import changed_stationery
from testexec.checks.independence import printed_with
from testexec.checks.walk import OF_THE_AS_FOUND_RUN, Walk, checker_doubts
from testexec.preparation.advice import how_to_supply
from testexec.procedure.rules.plausibility import refuse_if_no_reading
from testexec.recording.recompute import recompute
from testexec.registry import installed
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.readings import readings_of, standing
from testexec.store.stored_run import texts_of
from testexec.units import Quantity
from testexec.units.unit import stored_unit

_OUTDATED = tr(
    "An earlier release evaluated it, and this one differs ({differing}). "
    "Evaluate it again: testexec amend {run} --reason TEXT"
)
_NO_CONCLUSION = tr(
    "The verification has no conclusion: an item has no limits, or a check failed for the batch as a whole. "
    'Verify the UUT again, or amend the job with kind = "calibration".'
)
_OTHER_SCOPE = tr("It was not held to this scope of accreditation. Give it this station with `testexec amend`.")


def _of_one_run(store: Store, facts: Calibration) -> Iterator[Text]:
    run = facts.run
    assumed = texts_of(run.assumed(facts.number))
    items = run.definition.sequence["items"]
    if any(item.get("stated") is None or "release" not in item for item in items):  # stored by release 1 or 2
        now = recompute(store, run, installed())
        assumed = now.assumed or assumed
        if differing := [*filter(None, [now.failure]), *(change.text for change in now.changes), *now.deviations]:
            yield _OUTDATED.format(differing=differing[0], run=run.id[:8])
    if assumed:
        yield from (*dict.fromkeys(assumed), how_to_supply(run))
    yield from faults_of(store, facts)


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
    yield from (doubt.text for doubt in checker_doubts(store, facts))
    issued = run.standing_certificate(facts.number)
    if issued and not facts.undated and local_date(issued.time) < facts.dates[1] <= date.today():
        yield tr("It was issued before the date of its calibration.")
    ran = None if run.is_imported else facts.dates[0]
    yield from (
        tr("The job's `{key}`: {fault}", key=key, fault=fault) for key, fault in facts.job.impossible_dates(ran)
    )
    if ran and facts.dates[1] > date.today():
        yield tr("It ended on {dates}, which is in the future. Check this PC's clock.", dates=facts.dates[1])


def obstacles(store: Store, facts: Calibration) -> list[Text]:
    """Return what prevents approval: the faults of the runs that it prints, and doubts about what they rest on."""
    found = [*_of_one_run(store, facts), *changed_stationery(facts)]
    if facts.job.is_verification and facts.run.is_whole(facts.number) and not facts.run.verdict_of(facts.number):
        found.append(_NO_CONCLUSION)
    for earlier in printed_with(store, facts)[1:]:
        if facts.laboratory.scope not in ((), earlier.laboratory.scope):
            faults = [_OTHER_SCOPE]
        else:
            faults = list(_of_one_run(store, earlier))
        found += [OF_THE_AS_FOUND_RUN.format(run=earlier.run.id[:8], text=text) for text in faults]
    found += [doubt.text for doubt in Walk(store, verifying=True).of_work(facts)]
    return list(dict.fromkeys(found))
