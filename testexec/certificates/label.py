"""The label for a calibrated UUT: 60 × 40 mm, with its certificate's number, its dates and a QR code."""

from datetime import datetime
from pathlib import Path

from testexec.base.enums import CertificateKind, Verdict
from testexec.base.errors import InputError
from testexec.base.files import suffix_of, write_whole
from testexec.base.words import Text, printable, tr
from testexec.certificates.cover import CONCLUSION, CONCLUSIONS, VALID_UNTIL
from testexec.certificates.register import described
from testexec.checks.walk import Walk
from testexec.rendering.document import to_pdf
from testexec.rendering.html import TEMPLATES
from testexec.store.calibration import as_issued
from testexec.store.database import Store
from testexec.store.queries.certificates import ever_issued
from testexec.store.queries.issued import IssuedCertificate
from testexec.store.rows import CertificateRow
from testexec.store.runs import load_run

_MOST_BYTES = 150  # beyond that, the code's squares are under three dots of a 203 dpi printer


def _certificate(store: Store, name: str, uut: str | None) -> CertificateRow:
    """Return the certificate of a run, or of this number. Raise an InputError unless it is issued and stands."""
    kept = ever_issued(store, name)
    run = load_run(store, kept.run if kept else name)
    run.refuse_if_void()
    if not (kept := kept or run.standing_certificate(run.uut_number(uut))):
        text = tr("run {run} has no issued certificate, so it gets no label. Have it approved with `testexec sign`.")
        raise InputError(text.format(run=run.id))
    for doubt in Walk(store, verifying=True).of_certificate(kept):
        raise InputError(doubt.finding, tr("So it gets no label."), place=kept.number)
    return kept


def _qr_code(text: str) -> str:
    import segno

    code = segno.make_qr(text, error="m", encoding=None if text.isascii() else "utf-8", eci=not text.isascii())
    return code.svg_inline(border=0, omitsize=True).replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)


def _rows(issued: IssuedCertificate, lang: str) -> list[tuple[Text, str]]:
    """Return a label's facts. That of a failed verification says so where a date would stand."""
    done, until = tr("Calibrated", "on a label"), tr("Due", "on a label")
    if issued.issued_as == CertificateKind.VERIFICATION:
        done, until = tr("Verified and passed"), VALID_UNTIL
    elif issued.issued_as == CertificateKind.NOTICE:
        done = tr("Date of verification")
    rows = [(tr("Serial", "on a label"), issued.serial or "—"), (done, issued.calibrated or "—")]
    if issued.issued_as == CertificateKind.NOTICE:
        rows.append((CONCLUSION, CONCLUSIONS[Verdict.FAIL].say(lang, " ")))
    elif issued.due:
        rows.append((until, issued.due))
    return rows


def write_label(store: Store, name: str, uut: str | None, path: Path, lang: str) -> str:
    """Write the label of a run's issued certificate, or of the one with this number, as PDF. Return the number."""
    suffix_of(path, "pdf")
    kept = _certificate(store, name, uut)
    issued, laboratory = described(store, kept), as_issued(store, kept).laboratory
    facts = [issued.number, issued.serial or "-", issued.calibrated or "-", issued.due or "-"]
    text = printable(" | ".join(facts))
    rows = _rows(issued, lang)
    data = {
        "title": tr("Label", "for a UUT").say(lang, " "),
        "lang": "zh" if lang == "both" else lang,
        "laboratory": printable(laboratory.name.say(lang, "\n")),
        "number": [tr("Certificate", "its number").say(lang, " "), printable(issued.number)],
        "rows": [[name.say(lang, " "), printable(value)] for name, value in rows],
        "code": _qr_code(text if len(text.encode()) <= _MOST_BYTES else printable(issued.number)),
    }
    write_whole(path, to_pdf(TEMPLATES / "label.typ", data, datetime.fromisoformat(kept.time)))
    return kept.number
