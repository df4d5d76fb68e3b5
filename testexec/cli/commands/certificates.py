"""Commands that write and amend a run's documents."""

from pathlib import Path

import click

from testexec.base.errors import InputError
from testexec.base.words import tr
from testexec.cli import options
from testexec.cli.output import print_json, tell, warn

_WROTE = tr("Wrote {output}.")

_VOIDS_THEM_ALL = tr(
    "--void is for a whole run, with every UUT's certificate. To take back one UUT's signatures and put only its "
    "certificate in doubt, give --uut and --reason alone."
)


@click.command(epilog="testexec certificate last -o certificate.pdf --lang zh\ntestexec certificate last --label")
@click.argument("run")
@options.named_output
@click.option("--label", is_flag=True, help="Write the issued certificate's label instead: a PDF of 60 × 40 mm.")
@options.own_lang
@options.uut
@options.db
@options.as_json
def certificate(
    run: str, output: Path | None, label: bool, lang: str | None, uut: str | None, db: Path | str | None, as_json: bool
) -> None:
    """Write a certificate: .pdf, .html or .xml (DCC). It is a draft until it is approved.

    RUN may also be the number of a certificate that has been issued.
    """
    from testexec.library import documents
    from testexec.store.opening import open_store

    write = documents.write_label if label else documents.write_certificate
    with open_store(db) as store:
        written = write(store, run, uut, output, lang)
    for warning in written.warnings:
        warn(warning)
    if as_json:
        print_json(written.json())
    tell(tr("Wrote {output}: {number}.", output=written.file, number=written.number))


@click.command(epilog="testexec record last -o record.pdf")
@click.argument("run")
@options.named_output
@options.own_lang
@options.uut
@options.db
def record(run: str, output: Path | None, lang: str | None, uut: str | None, db: Path | str | None) -> None:
    """Write the raw record, with every reading and budget: .pdf, .xlsx or .html."""
    from testexec.library import documents
    from testexec.store.opening import open_store

    with open_store(db) as store:
        output = documents.write_record(store, run, uut, output, lang)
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
    from testexec.library import documents
    from testexec.store.opening import open_store

    if any(point.values()) and not lab:
        raise InputError(tr("--point, --item and --uut choose a comparison's row. Add --lab NAME."))
    with open_store(db) as store:
        if lab:
            output = documents.write_comparison_row(store, run, output, lab, **point)
        else:
            output = documents.write_data(store, run, output, table)
    tell(_WROTE.format(output=output))


@click.command(epilog='testexec amend last --job job.toml --reason "range added"')
@click.argument("run")
@options.job
@options.station
@click.option("--void", is_flag=True, help="Void the run instead, so that it counts nowhere.")
@click.option(
    "--despite", metavar="CHECK", help="Release it from the hold of this check, or of this standard's certificate."
)
@click.option("--without", multiple=True, metavar="KEY", help="Take out this key, which had no effect.")
@options.uut
@click.option("--reason", required=True, help="Why. It goes on a certificate that replaces an issued one.")
@options.override
@options.db
def amend(
    run: str,
    job: Path | None,
    station: Path | None,
    void: bool,
    despite: str | None,
    without: tuple[str, ...],
    uut: str | None,
    reason: str,
    override: str,
    db: Path | None,
) -> None:
    """Supply or correct a run's facts, and evaluate it again. It is then signed anew."""
    from testexec.library import amending
    from testexec.store.database import Store

    has_facts = bool(job or station or without or uut)
    if despite is not None and (void or has_facts):
        raise InputError(tr("give --despite alone with its --reason."))
    if void and uut:
        raise InputError(_VOIDS_THEM_ALL)
    if void and has_facts:
        raise InputError(tr("a void run needs no more facts. Give --void alone with its --reason."))
    with Store(db) as store:
        store.must_exist()
        if void:
            told = amending.void(store, run, reason)
        elif despite is not None:
            told = amending.release(store, run, despite, reason)
        else:
            told = amending.amend(store, run, job, station, reason, override, without, uut)
    for line in told:
        tell(line)


COMMANDS = (certificate, record, export, amend)
