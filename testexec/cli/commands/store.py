"""Commands that look after the store, and check the program."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from testexec.base.errors import InputError
from testexec.base.words import joined, labelled, tr
from testexec.cli import options
from testexec.cli.output import print_json, print_table, said, say, tell

if TYPE_CHECKING:
    from testexec.guarantees.report import GuaranteeReport
    from testexec.laboratory.review import Review


def _print_review(review: "Review") -> None:
    run, now = review.run, review.now
    say(f"{run.id} {run.row.sequence} {', '.join(review.certificates)}".rstrip())
    for label, lines in (
        (tr("cannot be evaluated"), filter(None, [now.failure])),
        (tr("differs"), (joined([run.items[change.result.item].name, change.text], ", ") for change in now.changes)),
        (tr("assumed"), now.assumed),
        (tr("deviation not on record"), now.deviations),
        (tr("fault"), review.faults),
    ):
        for line in lines:
            say("  " + said(labelled(label, line)))


@click.command(epilog="testexec verify\ntestexec verify --recompute")
@click.argument("run", required=False)
@click.option("--recompute", is_flag=True, help="Also evaluate each run again, and list what would now differ.")
@options.db
@options.as_json
def verify(run: str | None, recompute: bool, db: Path | str | None, as_json: bool) -> int:
    """Check the store's integrity, and name any altered row and any certificate that is in doubt."""
    from testexec.checks.in_doubt import in_doubt
    from testexec.store.opening import open_store
    from testexec.store.runs import find_run
    from testexec.store.verify import faults_of_file

    found = faults_of_file(db, run)
    again, doubted = [], []
    if not found:
        with open_store(db) as store:
            doubted = in_doubt(store, [find_run(store, run).id] if run else None)
            if recompute:
                from testexec.laboratory.review import review

                again = list(review(store, run))
    is_ok = not found and not any(entry.now.changes or entry.now.failure for entry in again)
    if as_json:
        more = {"in_doubt": [each.json() for each in doubted]}
        if recompute:
            more["recomputed"] = [entry.json() for entry in again]
        print_json({"ok": is_ok, "faults": [vars(fault) for fault in found], **more})
        return int(not is_ok)
    for line in [fault.message for fault in found] or [tr("The store is intact.")]:
        say(line)
    for each in doubted:
        say(each.text)
    for entry in again:
        _print_review(entry)
    if recompute and is_ok:
        listed = tr("No figure would differ, but look into the certificates above.")
        say(listed if again else tr("No result would differ."))
    return int(not is_ok)


@click.command(epilog="testexec backup -o backup.db")
@options.output
@options.db
def backup(output: Path, db: Path | None) -> None:
    """Copy the store to a new file. This is safe during a run."""
    from testexec.store.database import Store
    from testexec.store.transfer.backup import back_up

    with Store(db) as store:
        store.must_exist()
        back_up(store, output)
    tell(tr("Wrote {output}.", output=output))


def _print_guarantees(report: "GuaranteeReport") -> None:
    print_table(report.summary_rows())
    for check in report.checks:
        if not check.ok:
            say()
            say(labelled(f"{check.item}, {check.name}", check.message))
    say()


@click.command(epilog="testexec selftest my-method.toml -o validation.pdf")
@options.sequences
@options.job
@click.option("-o", "--output", type=options.FILE, help="Write the validation record: .pdf or .html.")
@options.lang
@options.as_json
def selftest(sequences: tuple[str, ...], job: Path | None, output: Path | None, lang: str, as_json: bool) -> int:
    """Hold sequences to the guarantees, or with none, check the published examples."""
    from testexec.base.files import suffix_of
    from testexec.guarantees.report import GuaranteeReport, report_on
    from testexec.laboratory.selftest import selftest as published_examples

    if output:
        suffix_of(output, "pdf", "html")  # now, and not after minutes of checks
    if job and not sequences:
        raise InputError(tr("--job goes with a sequence. Name one, or leave it out."))
    found = report_on(sequences, job) if sequences else published_examples()
    if as_json:
        print_json(found.json())
    elif isinstance(found, GuaranteeReport):
        _print_guarantees(found)
    elif not found.ok:
        print_table(found.rows([check for check in found.checks if not check.ok]))
    (tell if as_json else say)(found.outcome)
    if output:
        found.document(lang).write(output)
    return int(not found.ok)


COMMANDS = (verify, selftest, backup)
