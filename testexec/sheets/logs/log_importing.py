"""Storing a logger's export as a run: a chamber's readings, or those of a batch with a column for each UUT."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from testexec.base.errors import InputError, at
from testexec.base.files import MAX_TABLE_BYTES, read_bytes
from testexec.base.spreadsheets import rounded_cells
from testexec.base.toml_files import validate
from testexec.base.words import Text, joined, labelled, tr
from testexec.preparation.prepared import PreparedRun, prepare
from testexec.preparation.request import RunRequest
from testexec.procedure.keys.job import Job
from testexec.procedure.planning import plan
from testexec.registry import installed
from testexec.sheets.answers import answers_in
from testexec.sheets.importing import Filled, as_imported, store_filled
from testexec.sheets.layout import SheetReading, sheet_stroke
from testexec.sheets.logs.log_channels import LogColumn, NoReading, channels_of, columns_of, sample_in
from testexec.sheets.logs.log_reading import Log, Scan
from testexec.sheets.logs.log_stops import Stay, Wanted, scans_for, stops_of
from testexec.sheets.matching import doubts
from testexec.sheets.station_readings import by_hand

_MOST_DOUBTS = 20
_SOURCE = tr("Read from the logger's export {name}, SHA-256 {digest}. Its columns: {columns}.")
_ROWS = tr("At {point}: {count} scans from {first} to {last}, in rows {rows}.")
_STEADY = tr("The operator chose these times. Nothing has checked that the source had settled by then.")
_OTHER_DAY = tr(
    "this is {stated}, but the log's scans are of {logged}. Mend it. If the logger's clock was wrong, take this out, "
    "and give the date afterwards with `testexec amend`."
)


def store_log(request: RunRequest, log: Log, starts: Sequence[str], db: Path | str | None) -> str:
    """Store a log as a run, and return its id. `starts` says when each point's readings began."""
    procedures = [plan(item, installed().families) for item in request.sequence.items]
    if len(procedures) > 1 or not procedures[0].reads:
        raise InputError(tr("a log is for one item that takes readings. Name that item's sequence."), place=log.path)
    sequence = replace(request.sequence, items=tuple(map(as_imported, procedures)))
    prepared = prepare(replace(request, sequence=sequence, station=by_hand(request.station, procedures)), installed())
    [assignment] = prepared.assignments
    stops = stops_of(assignment.procedure)
    with at(log.path):
        columns = columns_of(log, channels_of(assignment, prepared.job.uut))
    scans = scans_for(stops, log, starts)

    filled = Filled(assignment.procedure, {}, [], answers_in([], assignment.procedure, log.path), [])
    for stop, own in zip(stops, scans, strict=True):
        for turn, scan in zip(stop.turns, own, strict=True):
            for wanted in turn.readings:
                _take(wanted, scan, columns, prepared, filled)
    pairs = [pair for block in filled.blocks.values() for pair in block]
    filled.warnings.extend(rounded_cells(reading.row for _, reading in pairs))
    filled.warnings.extend([*doubts(pairs, filled.procedure)][:_MOST_DOUBTS])
    filled.notes.extend(_account(log, columns, stops, scans))
    dated = _dated(prepared.request, [scan for own in scans for scan in own])
    if dated is not prepared.request:
        prepared = prepare(dated, installed())
    return store_filled(prepared, request, [filled], log.path, db, [])


def _take(wanted: Wanted, scan: Scan, columns: Sequence[LogColumn], prepared: PreparedRun, filled: Filled) -> None:
    """Add a scan's readings of one role. A UUT whose sensor gives none is left out from there on, if others remain."""
    read, uuts = wanted.read, prepared.job.uut
    unit = filled.procedure.unit_at(wanted.role, read.point)
    for column in columns:
        uut = column.channel.uut
        if column.channel.role != wanted.role or uut in filled.dropped:
            continue
        if uut is not None and not prepared.assignments[0].is_read_at(uut, read.position):
            continue
        try:
            sample = sample_in(column, scan.row, read.point, unit)
        except NoReading as error:
            if uut is None or len(filled.dropped) == len(uuts) - 1:
                raise InputError(error.text, tr("Choose another start with --at.")) from None
            why = tr("{name} is left out: {cause}", name=column.channel.name, cause=error.text)
            filled.dropped[uut] = (wanted.block, why)
            continue
        when = (read.point, read.direction, read.cycle, sheet_stroke(read))
        reading = SheetReading(column.cell(scan.row), *when, wanted.role, sample.quantity, read.point.unit)
        filled.blocks.setdefault(wanted.block, []).append((read, reading._replace(uut=uut or 0, sample=sample)))


def _is_of_the_day(scan: Scan, day: date) -> bool:
    """Return whether a scan is of a day, in whichever order the log gives a date's parts."""
    parts = sorted((day.year % 100, day.month, day.day))
    return sorted(int(part or 0) % 100 for part in scan.moment.date) == parts


def _dated(request: RunRequest, scans: Sequence[Scan]) -> RunRequest:
    """Return the request with the day of the last scan, if the job has none and the log starts its dates with the year.

    The standards' certificates are held to that day, so a job of another day is refused.
    """
    job, dated = request.job, [scan for scan in scans if "".join(scan.moment.date).isdigit()]
    if not dated:
        return request
    if stated := validate(Job, job).calibrated:
        if not any(_is_of_the_day(scan, stated) for scan in dated):
            text = _OTHER_DAY.format(stated=str(stated), logged=dated[0].time)
            raise InputError(text, place=job.place(["calibrated"]))
        return request
    if len(dated[-1].moment.date[0]) < len("yyyy"):
        return request
    return replace(request, job=job.keeping({**job.data, "calibrated": "-".join(dated[-1].moment.date)}))


def _account(
    log: Log, columns: Sequence[LogColumn], stops: Sequence[Stay], scans: Sequence[list[Scan]]
) -> Iterator[Text]:
    """Yield the notes that say which file, columns and rows were used."""
    digest = hashlib.sha256(read_bytes(log.path, MAX_TABLE_BYTES)).hexdigest()
    used = joined((labelled(column.channel.name, column.title) for column in columns), "; ")
    yield _SOURCE.format(name=log.path.name, digest=digest, columns=used)
    for stop, own in zip(stops, scans, strict=True):
        rows = ", ".join(str(scan.row.number) for scan in own)
        yield _ROWS.format(point=stop.point, count=len(own), first=own[0].time, last=own[-1].time, rows=rows)
    yield _STEADY
