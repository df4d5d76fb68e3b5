"""Trying instruments without driving any output, and saying what to mend."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from testexec.base.errors import InstrumentError, NoReply, WrongIdentity
from testexec.base.toml_files import to_json
from testexec.base.words import Text, as_text, joined, tr
from testexec.bench.addresses import keys_of
from testexec.bench.backend import Backend
from testexec.bench.identity import not_the_stations
from testexec.bench.instrument import Bench, Instrument, Trace
from testexec.bench.locks import holding
from testexec.bench.ports import is_serial
from testexec.bench.sample import Sample
from testexec.bench.station import Entry, Station
from testexec.units import parse_unit

_BAUDS = (9600, 2400, 4800, 19200, 38400, 57600, 115200, 1200)
_AFTERWORD = 0.25  # seconds in which a second line would show that the first was not the reading
_GLANCE = 0.5  # seconds to wait for an identity, while hunting


@dataclass
class Report:
    """What trying one instrument showed: its identity, a reading, and any problems and warnings."""

    name: str
    identity: Text | str | None = None
    sample: Sample | None = None
    problems: list[Text] = field(default_factory=list)
    warnings: list[Text] = field(default_factory=list)


def _read(instrument: Instrument, report: Report) -> None:
    report.identity = instrument.connect()
    if "read" in instrument.entry.capabilities:
        if instrument.entry.settings.convert or instrument.entry.unit:
            report.sample = instrument.read()
            return
        # No unit is asked for, so whatever it reads will do.
        sample = instrument.call(instrument.driver.read)
        fits = sample.quantity.unit.fits(instrument.unit)
        report.sample = replace(sample, quantity=sample.quantity.converted(instrument.unit)) if fits else sample


def try_entry(entry: Entry, station: Station, trace: Trace | None, backend: Backend | None = None) -> Report:
    """Identify one instrument and take one reading. A failure is raised."""
    report, convert = Report(entry.name), entry.settings.convert
    bench, real = Bench(station, backend or Backend(), trace), backend is None
    unit = None
    if convert:
        unit = convert.unit if convert.per_pulse or convert.ratio else parse_unit("°C")
    with holding(keys_of(used.address for used in station.with_helpers([entry]) if real)):
        try:
            instrument = bench.instrument(entry, unit)
            _read(instrument, report)
            instrument.call(lambda: instrument.link.refuse_more(_AFTERWORD))
        finally:
            bench.close()
    report.warnings = [*map(as_text, (*instrument.driver.warnings, *instrument.driver.notices))]
    report.problems += filter(None, [not_the_stations(instrument)])
    return report


def _other_lines(entry: Entry) -> Iterator[Mapping[str, object]]:
    assert entry.driver is not None
    line = entry.driver.line_for(entry.settings)
    if line.reply_end:
        yield {"reply_end": None}
    yield from ({"command_end": end} for end in ("\r\n", "\r", "\n") if end != line.command_end)
    yield from ({"baud": baud} for baud in _BAUDS if baud != line.baud and is_serial(entry.address))


def _hunt(entry: Entry, station: Station, trace: Trace | None) -> Text | None:
    """Try other line settings on a silent instrument, asking only its identity. Return advice if one works."""
    for change in _other_lines(entry):
        other = replace(entry, settings=entry.settings.model_copy(update={**change, "timeout": _GLANCE}))
        bench = Bench(station, Backend(), trace)
        try:
            instrument = bench.instrument(other)
            instrument.link.send(instrument.link.line.command_end.encode())  # ends what it could not read
            instrument.link.discard(0.1)
            if instrument.identify() and instrument.link.heard:
                key, value = next(iter(change.items()))
                advice = tr("It answers with {key} = {value}: set that.") if value else tr("Take `{key}` out.")
                return advice.format(key=key, value=to_json(value))
        except InstrumentError:
            continue
        finally:
            bench.close()
    return None


def examine(station: Station, trace: Trace | None) -> Iterator[Report]:
    """Try each of a station's wired instruments, and yield a Report for each entry with a driver or a certificate."""
    for entry in station.entries.values():
        report = Report(entry.name, tr("the operator"))
        if entry.driver:
            try:
                report = try_entry(entry, station, trace)
            except InstrumentError as error:
                advice = _hunt(entry, station, trace) if isinstance(error, NoReply | WrongIdentity) else None
                report = Report(entry.name, problems=[joined(filter(None, [error, advice]), " ")])
        if (certificate := entry.settings.certificate) and certificate.due < date.today():
            report.problems.append(tr("its certificate ran out on {due}. Have it calibrated.", due=certificate.due))
        if entry.driver and "set" in entry.capabilities and entry.settings.limits is None:
            report.warnings.append(tr("it has no `limits`, so no run may use it as a source."))
        if entry.driver or certificate:
            yield report


def report_json(report: Report) -> dict[str, object]:
    """Return a report's identity, reading, raw reply and warnings as JSON data."""
    sample = report.sample
    reading = {"reading": sample and sample.quantity.json(), "raw": sample and sample.raw}
    return {"identity": report.identity, **reading, "warnings": [*map(str, report.warnings)]}
