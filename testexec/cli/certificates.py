"""Commands that write, sign and amend a run's documents."""

from pathlib import Path

import click

from testexec.base.enums import Status
from testexec.base.errors import InputError
from testexec.base.words import tr
from testexec.cli import options
from testexec.cli.output import print_json, tell
from testexec.cli.signing import sign

_WROTE = tr("Wrote {output}.")


@click.command(epilog="testexec certificate last -o certificate.pdf --lang zh\ntestexec certificate last --label")
@click.argument("run")
@options.named_output
@click.option("--label", is_flag=True, help="Write the issued certificate's label instead: a PDF of 60 × 40 mm.")
@options.lang
@options.uut
@options.db
@options.as_json
def certificate(
    run: str, output: Path | None, label: bool, lang: str, uut: str | None, db: Path | str | None, as_json: bool
) -> None:
    """Write a certificate: .pdf, .html or .xml (DCC). It is a draft until it is approved.

    RUN may also be the number of a certificate that has been issued.
    """
    from testexec.certificates.file_names import path_for
    from testexec.certificates.files import write_certificate
    from testexec.certificates.label import write_label
    from testexec.certificates.numbering import DRAFT_PREFIX
    from testexec.store.opening import open_store
    from testexec.store.queries.certificates import find_certificate
    from testexec.store.runs import find_run

    with open_store(db) as store:
        output = path_for(store, run, uut, output, "label" if label else "certificate", lang)
        number = (write_label if label else write_certificate)(store, run, uut, output, lang)
        if (kept := find_certificate(store, number)) and find_run(store, kept.run).status == Status.VOID:
            tell(tr("warning: the run of {number} is void.", number=number))
    if as_json:
        print_json({"file": output, "number": number, "draft": number.startswith(DRAFT_PREFIX)})
    tell(tr("Wrote {output}: {number}.", output=output, number=number))


@click.command(epilog="testexec record last -o record.pdf")
@click.argument("run")
@options.named_output
@options.lang
@options.uut
@options.db
def record(run: str, output: Path | None, lang: str, uut: str | None, db: Path | str | None) -> None:
    """Write the raw record, with every reading and budget: .pdf, .xlsx or .html."""
    from testexec.certificates.file_names import path_for
    from testexec.certificates.record import write_record
    from testexec.store.opening import open_store
    from testexec.store.runs import load_run

    with open_store(db) as store:
        stored = load_run(store, run)
        output = path_for(store, stored.id, uut, output, "record", lang)
        write_record(store, stored, stored.uut_number(uut), output, lang)
    tell(_WROTE.format(output=output))


@click.command(epilog="testexec export last -o results.xlsx")
@click.argument("run")
@options.named_output
@click.option(
    "--table",
    type=click.Choice(["results", "readings", "budgets", "figures"]),
    default="results",
    help="For a CSV file, which holds one.",
)
@click.option("--lab", help="Write one point as this laboratory's row of a comparison table.")
@options.point
@options.db
def export(run: str, output: Path | None, table: str, lab: str | None, db: Path | str | None, **point: str) -> None:
    """Write a run's data, unrounded: .csv, .xlsx or .json."""
    from testexec.certificates.file_names import path_for
    from testexec.store.opening import open_store
    from testexec.store.runs import load_run
    from testexec.views import export
    from testexec.views.result_choice import pick_result

    with open_store(db) as store:
        stored = load_run(store, run)
        output = path_for(store, stored.id, point["uut"], output, "comparison" if lab else "data")
        if lab:
            export.export_row(stored, pick_result(stored, **point), lab, output)
        elif any(point.values()):
            raise InputError(tr("--point, --item and --uut choose a comparison's row. Add --lab NAME."))
        else:
            export.export(store, stored, output, table)
    tell(_WROTE.format(output=output))


@click.command(epilog='testexec amend last --job job.toml --reason "range added"')
@click.argument("run")
@options.job
@options.station
@click.option("--void", is_flag=True, help="Void the run instead, so that it counts nowhere.")
@click.option("--despite", metavar="CHECK", help="Release it from the hold of this check, which was out of control.")
@click.option("--reason", required=True, help="Why. It goes on a certificate that replaces an issued one.")
@options.override
@options.db
def amend(
    run: str,
    job: Path | None,
    station: Path | None,
    void: bool,
    despite: str | None,
    reason: str,
    override: str,
    db: Path | None,
) -> None:
    """Supply or correct a run's facts, and evaluate it again. It is then signed anew."""
    from testexec.base.toml_files import read_toml
    from testexec.checks import holds as check_holds
    from testexec.preparation.request import read_station
    from testexec.recording import amendments
    from testexec.store.database import Store

    if despite is not None and (void or job or station):
        raise InputError(tr("give --despite alone with its --reason."))
    if void and (job or station):
        raise InputError(tr("a void run needs no more facts. Give --void alone with its --reason."))
    with Store(db) as store:
        store.must_exist()
        if void:
            numbers = amendments.void(store, run, reason)
            withdraw = tr("Withdraw the certificates that print its results: {names}.")
            told = [
                tr("The run is void."),
                *[withdraw.format(names=", ".join(numbers))] * bool(numbers),
            ]
        elif despite is not None:
            check_holds.release(store, run, despite, reason)
            told = [tr("Amended. Any sign-off has lapsed.")]
        else:
            files = read_toml(job) if job else None, read_station(station, db) if station else None
            told = amendments.amend(store, run, *files, reason, override)
            told.append(tr("Amended. Any sign-off has lapsed."))
    for line in told:
        tell(line)


COMMANDS = (certificate, record, export, sign, amend)
