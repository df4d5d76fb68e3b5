"""A run's first entries: what is calibrated, by which method, against which standards. A revision repeats them."""

import socket
from collections.abc import Iterator
from contextlib import suppress
from datetime import date

from testexec import __version__
from testexec.base.enums import AMBIENT, EventKind, Role, RunKind, Status
from testexec.base.errors import InputError
from testexec.base.toml_files import to_json
from testexec.base.words import Text, tr
from testexec.bench.station import Entry
from testexec.metrology.decision import Rule
from testexec.metrology.rounding import round_uncertainty
from testexec.preparation.assignment import Assignment
from testexec.preparation.prepared import PreparedRun
from testexec.preparation.several_standards import who_serves
from testexec.preparation.standard_warnings import check_warnings
from testexec.procedure.describe import role_name
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.keys.job import Job, Uut
from testexec.procedure.keys.sequence import SequenceSource, original_name
from testexec.procedure.plan import Procedure
from testexec.recording.item_recorder import ItemRecorder
from testexec.recording.recorder import Recorder
from testexec.recording.replay import omissions
from testexec.store.queries.search import keywords
from testexec.store.runs import find_run
from testexec.store.stored_run import FROM_THE_JOB, StoredRun

_USED_ANYWAY = tr("{finding} Used all the same: {reason}")
_VERIFIED_ANYWAY = tr("{finding} Verified all the same: {reason}")
_BY_THE_CLOCK = tr("A run at the bench is dated by its clock, so the job's `calibrated` plays no part.")


def begin(recorder: Recorder, kind: RunKind) -> None:
    """Store a new run's row, its definition and its first warnings, and mark it as running."""
    prepared, job = recorder.prepared, recorder.prepared.job
    customers = (job.customer_of(uut).name.say("both") for uut in job.uut)
    with recorder.journal.together():
        stored_job = job_with_full_id(recorder)
        recorder.journal.add(
            "runs",
            sequence=prepared.request.sequence.name,
            title=prepared.request.sequence.title,
            title_zh=prepared.request.sequence.title.zh,
            kind=kind,
            station=prepared.station.file.name if prepared.station else None,
            host=socket.gethostname(),
            operator=recorder.person,
            customer=", ".join(dict.fromkeys(filter(None, customers))),
            condition=job.condition,
            version=__version__,
            simulated=prepared.backend.simulated,
        )
        define(recorder, stored_job, kind)
        recorder.journal.set_status(Status.RUNNING)
        warnings = [*prepared.unused(), *check_warnings(recorder.journal.store, prepared)]
        if kind == RunKind.RUN and job.calibrated not in (None, date.today()):
            warnings.append(_BY_THE_CLOCK)
        for warning in warnings:
            recorder.event(EventKind.WARNING, warning)


def job_with_full_id(recorder: Recorder) -> dict[str, object]:
    """Return the job's keys, with `as_found_run` as a full id: `last` or a prefix would come to mean another run.

    The name of a run that is still in another store is kept as it is.
    """
    job, named = recorder.prepared.request.job.data, recorder.prepared.job.as_found_run
    with suppress(InputError):
        return {**job, "as_found_run": find_run(recorder.journal.store, named).id} if named else job
    return job


def define(recorder: Recorder, job: dict[str, object], kind: RunKind) -> None:
    """Store a run's definition, and all that follows from it without a reading."""
    prepared, add = recorder.prepared, recorder.journal.add
    request = {**prepared.request.to_data(), "job": job}
    copies = {key: to_json(request[key]) for key in ("sequence", "station", "job")}
    add("definitions", **copies, plugins=to_json(prepared.plugins), revision=recorder.revision)
    for number, uut in enumerate(prepared.job.uut):
        words = _keywords(recorder, uut, kind)
        add(
            "uuts",
            uut=number,
            name=uut.name,
            model=uut.model,
            serial=uut.serial or None,
            maker=uut.maker,
            keywords=words,
            **_its_own(prepared, number),
        )
    for item in recorder.items:
        _describe(item, recorder.prepared)
        _note_ambient(item, prepared.job, kind)
    note_findings(recorder)
    for number, uut_number, text in prepared.assumptions():
        recorder.items[number].event(EventKind.ASSUMED, text, uut_number)


def _its_own(prepared: PreparedRun, number: int) -> dict[str, object]:
    """Return the columns for what a UUT of a batch has to itself."""
    columns: dict[str, object] = {}
    if len(prepared.job.uut) == 1:
        return columns
    for assignment in prepared.assignments:
        own = assignment.of_uut(number)
        if entries := own.roles.get(Role.UUT):
            columns.setdefault("slot", entries[0].name if entries[0].driver else None)
        if len(own.procedure.positions) != len(assignment.procedure.positions):
            columns["points"] = len(own.procedure.positions)
        if (rule := own.procedure.item.decision) and rule != _rule_of_all(assignment):
            columns |= {"rule": rule.title.en, "rule_zh": rule.title.zh}
    return columns


def _rule_of_all(assignment: Assignment) -> Rule | None:
    """Return the decision rule that every UUT has in an item, if they share one."""
    first, *others = (each.procedure.item.decision for each in assignment.plans)
    return first if all(other == first for other in others) else None


def _keywords(recorder: Recorder, uut: Uut, kind: RunKind) -> str:
    """Return what a search finds a UUT's run by, besides its id, its times, its status and its certificates."""
    sequence, job = recorder.prepared.request.sequence, recorder.prepared.job
    customer = job.customer_of(uut).name.say("both")
    named = sequence.name, sequence.title.say("both", " "), customer, uut.serial, uut.model
    given = job.order_of(uut), job.record_number, uut.asset_number, uut.condition_on_receipt.say("both", " ")
    parts = (assignment.procedure.item.serial for assignment in recorder.prepared.assignments)
    return keywords(*named, *parts, *given, kind == RunKind.IMPORT and job.calibrated)


def _title(procedure: Procedure, prepared: PreparedRun) -> Text:
    """Return an item's title. The first of several gauges or channels is numbered, as the others are."""
    others = (each.procedure.name for each in prepared.assignments if each.procedure.name != procedure.name)
    if procedure.name in map(original_name, others):
        return tr("{title} (no. {number})", title=procedure.title, number=1)
    return procedure.title


def _describe(recorder: ItemRecorder, prepared: PreparedRun) -> None:
    assignment = recorder.assignment
    procedure, item, model = assignment.procedure, assignment.procedure.item, assignment.procedure.model
    rule = _rule_of_all(assignment) if assignment.gives_figures else None
    blocks = zip(procedure.blocks, procedure.block_seconds, strict=True)
    title = _title(procedure, prepared)
    recorder.log.journal.add(
        "items",
        item=recorder.item,
        name=procedure.name,
        title=title,
        title_zh=title.zh,
        specification=item.specification,
        document=item.document.name.en,
        document_zh=item.document.name.zh,
        layout=item.document.layout,
        interval_months=item.document.interval_months,
        rule=rule and rule.title.en,
        rule_zh=rule and rule.title.zh,
        round_up=item.round_up,
        ideal_output=model.ideal_output,
        points=len(procedure.positions),
        plan=to_json([[block.title.en, block.title.zh, seconds] for block, seconds in blocks]),
        structure=procedure.structure,
        own_figures=True,
        constants=", ".join(f"{name} = {entry.value}" for name, entry in model.inputs.items()),
        formula=None if model.reference == "standard" else model.reference,
    )
    _note_instruments(recorder)
    _note_measurement_standards(recorder)
    for text in who_serves(procedure, assignment.standards):
        recorder.event(EventKind.NOTE, text)
    for deviation in assignment.deviations():
        recorder.event(EventKind.DEVIATION, deviation.text, deviation.uut, code=deviation.code)


def _note_instruments(recorder: ItemRecorder) -> None:
    """Store each instrument that the station describes: once, or else for each of the UUTs that it served."""
    assignment, procedure = recorder.assignment, recorder.assignment.procedure
    used = [assignment.of_uut(number).instruments() for number in range(len(assignment.plans))]
    for entry, role in assignment.instruments().items():
        described = any(getattr(entry.settings, key) for key in Equipment.model_fields if key != "set_up")
        if not described and not (role in procedure.standards and procedure.positions):
            continue
        served = [number for number, own in enumerate(used) if entry in own]
        if len(served) == len(used):
            _note_instrument(recorder, entry, role, None)
            continue
        for number in served:
            _note_instrument(recorder, entry, role, number)


def _note_measurement_standards(recorder: ItemRecorder) -> None:
    """Store each approved set beside the instruments. No result rests on a value of its own."""
    for key, each in recorder.assignment.measurement_standards.items():
        recorder.log.journal.add(
            "standards",
            item=recorder.item,
            role=Role.MEASUREMENT_STANDARD,
            instrument=key,
            name=each.name,
            name_zh=each.name.zh,
            model="",
            serial="",
            range=each.range,
            accuracy=each.accuracy,
            certificate=each.certificate.number,
            issued_by=each.certificate.issued_by,
            issued_by_zh=each.certificate.issued_by.zh,
            due=each.certificate.due,
            rated=False,
            revision=recorder.log.revision,
        )


def _note_ambient(recorder: ItemRecorder, job: Job, kind: RunKind) -> None:
    """Store the ambient conditions that the job gives, or a deviation if a required one goes unrecorded.

    With a sheet, they were read off the station's sensor, so they are corrected like any other reading.
    """
    assignment, item = recorder.assignment, recorder.assignment.procedure.item
    if not assignment.procedure.positions:
        return
    for role in AMBIENT:
        condition = role.removeprefix("ambient_")
        noted = job.environment.noted(condition, *assignment.procedure.source.own_names)
        for level, origin in zip(noted, FROM_THE_JOB, strict=False):
            corrected = assignment.equipment(role).corrected(level) if kind == RunKind.IMPORT else level
            recorder.ambient(role, corrected, origin)
        if not noted and role not in assignment.roles and getattr(item.environment, condition):
            recorder.event(EventKind.DEVIATION, tr("The {role} was not recorded.", role=role_name(role)))


def accuracy_in_words(entry: Entry, procedure: Procedure, role: str, is_standard: bool) -> str:
    """Return all that is stated of an instrument's accuracy. For a standard, the sequence may state it instead."""
    facts = entry.settings
    parts = []
    if facts.states_accuracy or not is_standard:
        parts += [str(piece) for piece in facts.accuracy]
    elif procedure.source.is_stated(role, "accuracy"):
        parts += [str(piece) for piece in procedure.item.standard.accuracy]
    elif role == Role.STANDARD and (sheet := procedure.item.standard.data_sheet):
        parts.append(f"MPE: {sheet.model}, {sheet.interval}")
    parts += filter(None, [facts.certified_uncertainty(), *_other_values(facts)])
    if facts.full_scale and any("FS" in part for part in parts):
        parts.append(f"FS = {facts.full_scale}")
    return "; ".join(parts)


def _note_instrument(recorder: ItemRecorder, entry: Entry, role: str, uut: int | None) -> None:
    facts, certificate, procedure = entry.settings, entry.settings.certificate, recorder.assignment.procedure
    is_standard = role in procedure.standards and bool(procedure.positions)
    name = facts.name or (role_name(role) if is_standard and role != Role.STANDARD else Text(""))
    recorder.log.journal.add(
        "standards",
        item=recorder.item,
        role=Role.STANDARD if is_standard else role,
        instrument=entry.name,
        name=name or None,
        name_zh=name.zh,
        model=facts.model,
        serial=facts.serial,
        range=" – ".join(map(str, facts.range or ())),
        accuracy=accuracy_in_words(entry, procedure, role, is_standard),
        certificate=certificate and certificate.number,
        issued_by=certificate and certificate.issued_by,
        issued_by_zh=certificate and certificate.issued_by.zh,
        due=certificate and certificate.due,
        rated=is_standard or facts.is_rated,
        uut=uut,
        revision=recorder.log.revision,
    )
    for each in facts.check_standards:
        named = {"standard": facts.serial, "serial": each.serial, "control_limit": each.limit and each.limit.text}
        recorder.log.journal.add("check_standards", **named, revision=recorder.log.revision)


def _other_values(facts: Equipment) -> Iterator[str]:
    """What stands for its accuracy where a data sheet, a curve or measures give that, in symbols that need no words."""
    if sheet := facts.data_sheet:
        yield f"MPE: {sheet.model}, {sheet.interval}"
    if curve := facts.curve:
        worst = max(curve.u(x) / abs(curve.slope(x)) for x in (end.to(curve.range[1].unit) for end in curve.range))
        yield f"U = {round_uncertainty(2 * worst)} {curve.range[1].unit} (k = 2)"
    sizes = [measure.U or measure.mpe for measure in facts.measures]
    if given := sorted(filter(None, sizes), key=lambda size: size.value * size.unit.scale):
        span = " – ".join(dict.fromkeys(map(str, (given[0], given[-1]))))
        if all(measure.U for measure in facts.measures):
            factors = dict.fromkeys(f"{pick(measure.k for measure in facts.measures):g}" for pick in (min, max))
            yield f"U = {span} (k = {' – '.join(factors)})"
        else:
            yield f"U / MPE = {span}"


def note_findings(recorder: Recorder) -> None:
    """Store each fault in a standard as a deviation, with the reason why one that would stop the run was used."""
    for item, finding in recorder.prepared.findings():
        reason = recorder.prepared.request.override if finding.stops else None
        overridden = _VERIFIED_ANYWAY if finding.is_an_omission else _USED_ANYWAY
        text = overridden.format(finding=finding.text, reason=reason) if finding.stops else finding.text
        recorder.items[item].event(EventKind.DEVIATION, text, finding.uut, code=finding.code, reason=reason)


def note_omissions(recorder: Recorder, run: StoredRun, whole: SequenceSource | None = None) -> None:
    """Store as deviations what a sheet left out. `whole` is the sequence as it was asked for."""
    for item, omission in omissions(run, recorder.prepared, whole):
        recorder.event(EventKind.DEVIATION, omission.text, item=item, code=omission.code)
