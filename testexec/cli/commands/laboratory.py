"""Commands that look across runs or across laboratories."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from testexec.base.errors import at
from testexec.base.words import Text, local_language, tr
from testexec.cli import options
from testexec.cli.output import print_json, print_table, say, tell, warn
from testexec.registry import installed

if TYPE_CHECKING:
    from testexec.laboratory.control_charts import ControlReport

_report = click.option("-o", "--output", type=options.FILE, help="Also write a report: .pdf or .html.")


def _stability(flags: Sequence[str]) -> dict[str, list[float] | str]:
    """Return the pilot's results by the point that each flag names, or under "" if it names none."""
    from testexec.base.numbers import parse_number, tidy
    from testexec.laboratory.comparison_file import PILOT

    found: dict[str, list[float] | str] = {}
    for flag in flags:
        point, _, typed = (part.strip() for part in tidy(flag).rpartition("="))
        parts = re.split(";" if ";" in typed else ",", typed)
        with at("--stability"):
            found[point] = PILOT if typed == PILOT else [parse_number(part) for part in parts if part.strip()]
    return found


@click.command(epilog="testexec compare labs.csv --stability 1.69,1.78 -o report.pdf")
@click.argument("file", type=options.FILE)
@click.option(
    "--stability",
    multiple=True,
    metavar="[POINT=]X,Y,…",
    help="The pilot's results, from which the artefact's instability follows. `pilot` takes those in the table.",
)
@click.option("--nominal", metavar="X", help="The nominal value, to check each value against its mean.")
@click.option(
    "--reference",
    type=click.Choice(["weighted-mean", "random-effects", "mean"]),
    help="How the reference value is found. Default: weighted-mean.",
)
@click.option(
    "--exclude",
    multiple=True,
    metavar="LAB[=REASON]",
    help="Leave this laboratory out of the reference value. It is still scored.",
)
@click.option("--pilot", metavar="LAB", help="Take this laboratory's value as the reference.")
@click.option("--in-mean", is_flag=True, help="Allow in En for each laboratory's being part of the mean.")
@_report
@options.lang
@options.as_json
def compare(
    file: Path,
    stability: tuple[str, ...],
    nominal: str | None,
    reference: str | None,
    exclude: tuple[str, ...],
    pilot: str | None,
    in_mean: bool,
    output: Path | None,
    lang: str,
    as_json: bool,
) -> None:
    """Evaluate a comparison between laboratories, from its table or from a .toml file that describes it."""
    from testexec.base.numbers import parse_number
    from testexec.laboratory import comparing, comparison_document, comparison_report

    with at("--nominal"):
        level = None if nominal is None else parse_number(nominal)
    found = comparing.compare(file, comparing.Choices(_stability(stability), level, pilot, in_mean, reference, exclude))
    if output:
        comparison_document.report(found, lang).write(output)
    if as_json:
        print_json(found.json())
    else:
        for line in found.points[0].reference_lines():
            say(line)
        for point in found.points:
            for line in (*point.score_lines(), *point.exclusions()):
                say(line)
            for title, part in point.parts():
                say(tr("\n{title}. {summary}", title=point.at_its_point(title), summary=point.summary(part)))
                say(point.spread(part))
                print_table(comparison_report.lab_rows(part), "  ")
    for warning in found.warnings():
        warn(warning)


def _print_control(control: "ControlReport") -> None:
    import plotext

    say()
    print_table(control.rows())
    plotext.clear_figure()
    plotext.plotsize(72, 15)
    say(tr("\nControl chart: {name}", name=control.draw(plotext)))
    say(plotext.uncolorize(plotext.build()))
    for note in control.notes():
        say(note)


@click.command(epilog="testexec history SN-42 -o history.pdf")
@click.argument("serial")
@click.option("--all", "drafts", is_flag=True, help="Count every complete run of this serial number, issued or not.")
@_report
@options.own_lang
@options.db
@options.as_json
def history(
    serial: str, drafts: bool, output: Path | None, lang: str | None, db: Path | str | None, as_json: bool
) -> None:
    """Show a UUT's or a check standard's errors over its calibrations, with stability and drift.

    Issued results count, or drafts if there are none. SERIAL may also be the number of one of the UUT's certificates.
    """
    from testexec.laboratory.control_charts import control_of
    from testexec.laboratory.history import draw, history_of
    from testexec.store.opening import open_store

    with open_store(db) as store:
        found = history_of(store, serial, drafts)
        control = control_of(store, found.serial)
    if output:
        lang = lang or found.language
        (control.added_to(found.document(lang)) if control else found.document(lang)).write(output)
    if as_json:
        print_json({**found.json(), "control": control and control.json()})
        return
    print_table(found.rows())
    if not control and (repeated := [series for series in found.series if len(series.entries) > 1]):
        import plotext

        worst = max(repeated, key=lambda series: abs(series.entries[-1].error) / (series.limit or 1))
        plotext.clear_figure()
        plotext.plotsize(72, 15)
        draw(plotext, worst)
        say(tr("\nNearest its limit: {worst} / {unit}", worst=worst.name, unit=worst.unit))
        say(plotext.uncolorize(plotext.build()))
    for note in found.notes():
        say(note)
    if control:
        _print_control(control)


@click.command(epilog="testexec due --within 90 -o due.xlsx")
@click.option(
    "--within", type=click.IntRange(0, 36500), default=30, metavar="DAYS", help="How far to look ahead. Default: 30."
)
@click.option("-o", "--output", type=options.FILE, help="Also write a spreadsheet: .xlsx or .csv.")
@options.db
@options.as_json
def due(within: int, output: Path | None, db: Path | str | None, as_json: bool) -> None:
    """List the UUTs and standards that are overdue or fall due, soonest first. Only issued certificates count."""
    from testexec.base.enums import CertificateKind
    from testexec.certificates.register import Register
    from testexec.laboratory.due import due_list, due_rows, write_due
    from testexec.store.opening import open_store

    with open_store(db) as store:
        if db:  # a mistyped name must not read as nothing being due
            store.must_exist()
        found = due_list(store, within)
        undated = [] if as_json else Register(store).current(None)
        undated = [each for each in undated if each.issued_as != CertificateKind.NOTICE]
    if output:
        write_due(found, output, local_language())
        tell(tr("Wrote {output}.", output=output))
    if as_json:
        print_json([each.json() for each in found])
    elif found:
        print_table(due_rows(found))
    else:
        say(tr("By the issued certificates, nothing is overdue or falls due within {days} days.", days=within))
    for each in found:
        for doubt in each.doubts:
            warn(doubt)
    if undated:
        text = tr("UUTs with no due date, as their certificates lack an interval or a date: {count}, such as {number}.")
        tell(text.format(count=len(undated), number=undated[-1].number))


@click.command(epilog="testexec standards --station station.toml")
@options.station
@options.db
@options.as_json
def standards(station: Path | None, db: Path | None, as_json: bool) -> None:
    """List the due dates of the standards that runs have used, or of a station's."""
    from testexec.store.database import Store
    from testexec.store.queries.standards import NEARLY_DUE, DueStandard, due_dates

    fallen: set[str] = set()
    if station:
        from testexec.bench.station import load_station
        from testexec.preparation.request import read_station

        bench = load_station(read_station(station, db), installed().drivers)
        found = [
            DueStandard(
                name, facts.name, facts.model, facts.serial, facts.certificate.number, str(facts.certificate.due)
            )
            for name, entry in bench.entries.items()
            if (facts := entry.settings).certificate
        ]
        for key, each in bench.file.measurement_standards.items():
            found.append(DueStandard(key, each.name, "", "", each.certificate.number, str(each.certificate.due)))
    else:
        from testexec.checks.in_doubt import fallen_certificates

        with Store(db) as store:
            found = due_dates(store)
            fallen = fallen_certificates(store, [standard.certificate for standard in found])
    keys = ("instrument", "model", "serial", "certificate", "due", "days_left")
    found.sort(key=lambda standard: standard.due)
    if as_json:
        print_json(
            [{key: getattr(each, key) for key in keys} | {"stands": each.certificate not in fallen} for each in found]
        )
        return
    rows: list[list[object]] = [
        [tr("Instrument"), tr("Model"), tr("Serial"), tr("Certificate", "its number"), tr("Due"), tr("Days left"), ""]
    ]
    for standard in found:
        state = Text("")
        if standard.certificate in fallen:
            state = tr("DOES NOT STAND: see `testexec due`")
        elif standard.days_left < 0:
            state = tr("OVERDUE")
        elif standard.days_left <= NEARLY_DUE:
            state = tr("nearly due")
        rows.append([*(getattr(standard, key) for key in keys), state])
    print_table(rows)


@click.command(epilog="testexec recall STD-7 --from 2026-03-01")
@click.argument("standard")
@click.option("--from", "first", default="0001-01-01", metavar="DATE", help="When it was last known to be good.")
@click.option("--to", "last", default="9999-12-31", metavar="DATE", help="When it was found faulty.")
@options.db
@options.as_json
def recall(standard: str, first: str, last: str, db: Path | str | None, as_json: bool) -> None:
    """List every run and certificate that relied on a standard, given by serial, certificate or name."""
    from testexec.base.numbers import parse_date
    from testexec.laboratory.recall import relying_on
    from testexec.store.opening import open_store
    from testexec.views.run_json import run_json

    with open_store(db) as store:
        found = relying_on(store, standard, parse_date(first), parse_date(last))
    if as_json:
        print_json([{**run_json(each.run), **each._asdict(), "run": each.run.id} for each in found])
        return
    rows: list[list[object]] = [
        [tr("Run"), tr("Calibrated"), tr("Sequence"), tr("Serials"), tr("Customer"), tr("Certificates")]
    ]
    rows[0].append(tr("Through", "a certificate"))
    for run, calibrated, certificates, _, through, _ in found:
        facts = [run.id, calibrated or "—", run.sequence, run.serials or "—", run.customer or "—"]
        rows.append([*facts, ", ".join(certificates), through or "—"])
    print_table(rows)
    for each in found:
        for line in each.doubts:
            say(line)


COMMANDS = (compare, history, due, standards, recall)
