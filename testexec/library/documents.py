"""Writing a stored run's certificate, label, raw record and data."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from testexec.base.catalogue import document_languages
from testexec.base.enums import Status
from testexec.base.errors import InputError, unknown
from testexec.base.words import Text, labelled, tr
from testexec.certificates import file_names
from testexec.certificates.numbering import DRAFT_PREFIX
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.queries.certificates import ever_issued
from testexec.store.runs import find_run, load_run


class WrittenCertificate(NamedTuple):
    """A certificate's file or its label's. `is_void` says that it was issued, and its run has been voided since.

    `doubts` says why it cannot be relied on now, if it was replaced, withdrawn or put in doubt.
    """

    file: Path
    number: str
    is_void: bool
    doubts: Sequence[Text] = ()

    @property
    def warnings(self) -> list[Text]:
        """What to tell whoever is about to hand the file out."""
        return [labelled(self.number, doubt) for doubt in self.doubts]

    def json(self) -> dict[str, Any]:
        """Return what `testexec certificate --json` prints."""
        is_draft = self.number.startswith(DRAFT_PREFIX)
        found = {"file": str(self.file), "number": self.number, "draft": is_draft, "void": self.is_void}
        return {**found, "doubts": [str(doubt) for doubt in self.doubts]}


def language_for(store: Store, name: str, lang: str | None) -> str:
    """Return the language that is asked for, or else that of the laboratory of a run or a certificate."""
    if not lang:
        issued = ever_issued(store, name)
        return Calibration(load_run(store, issued.run if issued else name), 0).laboratory.language or "both"
    if lang not in document_languages():
        raise InputError(unknown(tr("language"), lang, document_languages()))
    return lang


def write_certificate(
    store: Store, name: str, uut: str | None, output: Path | None, lang: str | None
) -> WrittenCertificate:
    """Write the certificate of a run, or the one with this number. `output` is a file, a folder, or None for here."""
    from testexec.certificates import files
    from testexec.checks.walk import Walk

    lang = language_for(store, name, lang)
    path = file_names.path_for(store, name, uut, output, "certificate", lang)
    number = files.write_certificate(store, name, uut, path, lang)
    issued = ever_issued(store, number)
    is_void = issued is not None and find_run(store, issued.run).status == Status.VOID
    return WrittenCertificate(path, number, is_void, [doubt.text for doubt in Walk(store).of_number(number)])


def write_label(store: Store, name: str, uut: str | None, output: Path | None, lang: str | None) -> WrittenCertificate:
    """Write the label of an issued certificate. The arguments are as for `write_certificate`. A void run has none."""
    from testexec.certificates import label

    lang = language_for(store, name, lang)
    path = file_names.path_for(store, name, uut, output, "label", lang)
    return WrittenCertificate(path, label.write_label(store, name, uut, path, lang), is_void=False)


def write_record(store: Store, name: str, uut: str | None, output: Path | None, lang: str | None) -> Path:
    """Write a run's raw record, and return its file."""
    from testexec.certificates import record

    lang = language_for(store, name, lang)
    run = load_run(store, name)
    path = file_names.path_for(store, run.id, uut, output, "record", lang)
    record.write_record(store, run, run.uut_number(uut), path, lang)
    return path


def write_data(store: Store, name: str, output: Path | None, table: str = "results") -> Path:
    """Write a run's data, unrounded, and return the file. `table` is the one that a CSV file holds."""
    from testexec.views import export

    run = load_run(store, name)
    path = file_names.path_for(store, run.id, None, output, "data")
    export.export(store, run, path, table)
    return path


def write_comparison_row(store: Store, name: str, output: Path | None, lab: str, **point: str) -> Path:
    """Write the result that --point, --item and --uut choose as a laboratory's row of a comparison table."""
    from testexec.views import export
    from testexec.views.result_choice import pick_result

    run = load_run(store, name)
    path = file_names.path_for(store, run.id, point["uut"], output, "comparison")
    export.export_row(run, pick_result(run, **point), lab, path)
    return path


def write_into(
    store: Store,
    name: str,
    uut: str | None,
    kind: str,
    suffix: str,
    folder: Path,
    lang: str,
    warn: Callable[[Text], object],
) -> Path:
    """Write a "certificate", "label", "record" or "data" file into a folder, named by the certificate's number.

    `warn` is called with each doubt about a certificate.
    """
    lang = language_for(store, name, lang)
    path = folder.expanduser().resolve() / file_names.file_name(store, name, uut, kind, suffix, lang)
    if kind == "certificate":
        for warning in write_certificate(store, name, uut, path, lang).warnings:
            warn(warning)
    elif kind == "label":
        write_label(store, name, uut, path, lang)
    elif kind == "record":
        write_record(store, name, uut, path, lang)
    else:
        write_data(store, name, path)
    return path
