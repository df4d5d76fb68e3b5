"""Supplying or correcting the facts of a stored run, which is then evaluated again as a revision; and voiding one.

What was done at the bench cannot be amended: the method, the readings, and which instrument gave them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from testexec.base.enums import EventKind, Status
from testexec.base.errors import InputError, at
from testexec.base.toml_files import Layer
from testexec.base.words import Text, tr
from testexec.checks.certificate_of_the_day import CitedStandard
from testexec.checks.charts import span_of
from testexec.checks.holds import ApprovalHold, all_holds, holds_on, lost_holds
from testexec.checks.walk import Walk
from testexec.preparation.advice import ASSUMED
from testexec.preparation.prepared import PreparedRun
from testexec.procedure.keys.data_sheet_files import with_data_sheets
from testexec.recording import definition, replay
from testexec.recording.amending.changed import changed_facts, changed_results, note_unaffected
from testexec.recording.amending.job import amended_job, refuse_another_method, with_new_facts
from testexec.recording.amending.station import amended_station, refuse_old_lists
from testexec.recording.amending.unused import how_to_take_out, take_out
from testexec.recording.recorded_deviations import recorded_deviations
from testexec.recording.recorder import Recorder
from testexec.registry import installed
from testexec.store.calibration import Calibration, as_found
from testexec.store.database import Store
from testexec.store.journal import Journal
from testexec.store.queries.certificates import certificates_printing, ever_issued
from testexec.store.runs import find_run, load_run
from testexec.store.stored_run import StoredRun, texts_of

LAPSED = tr("Amended. Any sign-off has lapsed.")
_RELEASED = tr("{out} The results stand all the same: {reason}")
_ENDS_ITS_HOLD = tr(
    "this would end the hold on the run. {out} If the hold does not apply, first say why: "
    "testexec amend {run} --despite {check} --reason TEXT"
)
_ENDS_A_HOLD = tr(
    "this would end or shorten a hold on other work. {out} If a check was a mistake, void it and enter it again."
)


@dataclass(frozen=True)
class Amendment:
    """What an amendment gives. Each field is the flag of that name on `testexec amend`."""

    reason: str
    job: Layer | None = None
    station: Layer | None = None
    without: Sequence[str] = ()
    uut: str | None = None
    override: str = ""


def void(store: Store, name: str, reason: str) -> list[str]:
    """Void a run. Return the numbers of the certificates that print its results, which the laboratory must withdraw."""
    run = load_run(store, name)
    run.refuse_if_void()
    if not reason.strip():
        raise InputError(tr("voiding a run needs a --reason."))
    with Journal(store, run.id) as journal, journal.together():
        journal.event(EventKind.VOID, Text(reason.strip()))
        journal.set_status(Status.VOID)
    return certificates_printing(store, run.id)


def release(store: Store, name: str, despite: str, reason: str) -> None:
    """Release a run from the hold of one check, or from the doubt that a standard's certificate held on its day.

    `despite` is that check, or that certificate's number. The reason is printed on the certificate as a deviation.
    """
    if not reason.strip():
        raise InputError(tr("an amendment needs a --reason."))
    with Journal(store, find_run(store, name).id) as journal, journal.together():
        run, walk = load_run(store, journal.run), Walk(store)
        run.refuse_if_void()
        doubts = {doubt.code: doubt for row in run.uuts for doubt in walk.of_work(Calibration(run, row.uut))}
        named = despite
        if not any(doubt.despite == despite for doubt in doubts.values()) and not ever_issued(store, despite):
            named = find_run(store, despite).id
        released = [doubt for doubt in doubts.values() if doubt.despite and doubt.despite == named]
        if not released:
            text = tr("run {run} is not held up by {despite}, or cannot be released from it. See `testexec sign`.")
            raise InputError(text.format(run=run.id[:8], despite=despite))
        for doubt in released:
            said = _RELEASED.format(out=doubt.finding, reason=reason.strip())
            journal.event(EventKind.DEVIATION, said, code=doubt.code, reason=reason.strip())
        journal.event(EventKind.AMENDMENT, Text(reason.strip()))


def amend(store: Store, name: str, amendment: Amendment) -> list[Text]:
    """Lay new facts over a stored run, and evaluate it again as a revision.

    Return what the user should know: each fact and result that has changed, and what is still assumed.
    """
    if not amendment.reason.strip():
        raise InputError(tr("an amendment needs a --reason."))
    with Journal(store, find_run(store, name).id) as journal, journal.together():
        before = load_run(store, journal.run)
        before.refuse_if_void()
        uut = None if amendment.uut is None else before.uut_number(amendment.uut)
        holds = all_holds(store)
        own_holds = holds_on(store, before, holds)
        prepared, told = _revised(store, before, amendment, uut)
        _store_revision(journal, before, prepared, amendment.reason.strip())
        unaffected = note_unaffected(journal, before, uut)
        run = load_run(store, before.id)
        _refuse_to_end_a_hold(store, run, holds, own_holds)
        if amendment.job and "as_found_run" in amendment.job.data:
            with at(amendment.job.origin):
                as_found(store, Calibration(run, 0))
    told += [*changed_facts(before, run), *changed_results(before, run)] or [tr("No fact and no result has changed.")]
    told += [ASSUMED.format(t=text) for text in texts_of(run.assumed())]
    told += how_to_take_out(prepared, run.id)
    if unaffected:
        return [*told, tr("Amended. Sign-offs have lapsed, but for those of {uuts}.", uuts=", ".join(unaffected))]
    return [*told, LAPSED]


def _store_revision(journal: Journal, run: StoredRun, prepared: PreparedRun, reason: str) -> None:
    with journal.together():
        recorder = Recorder(journal, prepared, run.definition.revision + 1)
        definition.define(recorder, definition.job_with_full_id(recorder), run.row.kind)
        definition.note_omissions(recorder, run)
        recorder.reload()
        for item in recorder.items:
            item.store_results(afresh=True)
        journal.event(EventKind.AMENDMENT, Text(reason))


def _refuse_to_end_a_hold(
    store: Store, run: StoredRun, holds: Sequence[ApprovalHold], own_holds: Sequence[ApprovalHold]
) -> None:
    """Raise an InputError if a revision has lost any of the `holds` that there were, or those on the run itself."""
    if not holds:
        return
    now = all_holds(store)
    for hold in lost_holds(holds, now):
        raise InputError(_ENDS_A_HOLD.format(out=hold.text))
    still = {hold.code for hold in holds_on(store, run, now)}
    for hold in own_holds:
        if hold.code not in still:
            raise InputError(_ENDS_ITS_HOLD.format(out=hold.text, run=run.id[:8], check=hold.check.run[:8]))


def _doubted_certificates(store: Store, run: StoredRun) -> set[str]:
    """Return the numbers of those of its standards' certificates that a run cannot be approved with."""
    walk, standards = Walk(store), (CitedStandard.of(run, row) for row in run.equipment if row.certificate)
    return {standard.number for standard in standards if any(walk.of_standard(standard, span_of(run)))}


def _revised(store: Store, run: StoredRun, amendment: Amendment, uut: int | None) -> tuple[PreparedRun, list[Text]]:
    before, imported = replay.prepare_stored(store, run, installed()), run.is_imported
    job = amendment.job and with_data_sheets(amendment.job, installed().data_sheets)
    request, taken = take_out(before, job, amendment.without)
    told = [tr("Taken out, as it had no effect: `{key}`.", key=key) for key in taken]
    if taken:
        before = replay.prepare_stored(store, run, installed(), request)
        request = before.request
    if job:
        whole = job.keeping(amended_job(before, job, imported, uut))
        request = replace(request, job=whole, sequence=with_new_facts(before, whole))
    if station := amendment.station:
        keys, kept = amended_station(before, station, imported, _doubted_certificates(store, run))
        refuse_old_lists(store, run.definition.station, station)
        request = replace(request, station=station.keeping(keys))
        told += kept
    prepared = replay.prepare_stored(store, run, installed(), request)
    refuse_another_method(before, prepared, job)
    replay.refuse_if_planned_otherwise(store, run, prepared)
    override = amendment.override.strip() or _reason_on_record(run, prepared)
    prepared = replace(prepared, request=replace(prepared.request, override=override))
    prepared.refuse_if_unfit(None if imported else prepared.day)
    return prepared, told + prepared.unused()


def _reason_on_record(run: StoredRun, prepared: PreparedRun) -> str:
    """Why unfit standards were used, if the run already says so of each."""
    recorded = recorded_deviations(run)
    reasons = [recorded.get((item, finding.code), "") for item, finding in prepared.findings() if finding.stops]
    return reasons[0] if reasons and all(reasons) else ""
