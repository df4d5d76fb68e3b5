"""A certificate as a file. An issued one is stored, and is only ever copied out again."""

from pathlib import Path

from testexec.base.enums import Status
from testexec.base.errors import InputError
from testexec.base.files import suffix_of, write_whole
from testexec.base.words import tr
from testexec.certificates.certificate import certificate
from testexec.certificates.dcc import dcc
from testexec.certificates.details import Details, load_details
from testexec.certificates.numbering import Issue, draft_of
from testexec.store.calibration import Calibration, as_found
from testexec.store.database import Store
from testexec.store.queries.certificates import ever_issued, issued_file
from testexec.store.runs import load_run
from testexec.store.verify import run_faults

FORMATS = ("pdf", "html", "xml")


def render(facts: Details, issue: Issue, suffix: str, lang: str) -> bytes:
    """Return a certificate in one of the FORMATS. It is a pure function of its arguments."""
    return dcc(facts, issue, lang) if suffix == "xml" else certificate(facts, issue, lang).render(suffix)


def refuse_if_altered(store: Store, run: str) -> None:
    """Raise an InputError if a run's hash chain does not verify."""
    for fault in run_faults(store, run):
        raise InputError(
            tr("run {run} does not verify: {message}. Restore the store from a backup.", run=run, message=fault.message)
        )


def write_certificate(store: Store, name: str, uut: str | None, path: Path, lang: str) -> str:
    """Write the certificate of a run, or the one with this number. Return its number, which shows if it is a draft."""
    suffix, kept = suffix_of(path, *FORMATS), ever_issued(store, name)
    run = load_run(store, kept.run if kept else name)
    number = kept.uut if kept else run.uut_number(uut)
    if kept := kept or (None if run.status == Status.VOID else run.standing_certificate(number)):
        refuse_if_altered(store, run.id)
        if (content := issued_file(store, kept, suffix, lang)) is None:
            raise InputError(
                tr(
                    "{number} was not issued in the language {lang!r}. Choose zh, en or both.",
                    number=kept.number,
                    lang=lang,
                )
            )
        write_whole(path, content)
        return kept.number
    calibration, draft = Calibration(run, number), draft_of(run, number)
    write_whole(path, render(load_details(store, calibration, as_found(store, calibration)), draft, suffix, lang))
    return draft.number
