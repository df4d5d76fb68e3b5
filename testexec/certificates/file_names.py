"""Naming a document's file by its certificate's number."""

import re
from pathlib import Path

from testexec.base.enums import Status
from testexec.base.errors import InputError
from testexec.base.words import tr
from testexec.certificates.numbering import draft_of
from testexec.store.database import Store
from testexec.store.queries.certificates import ever_issued
from testexec.store.runs import load_run

_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f]|^[-. ]')
_DEVICE = re.compile(r"(?i)^(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³])(?= *(\.|$))")
_LONGEST = 60  # characters. A number's end is what tells it from others


def safe_name(number: str) -> str:
    """Return a certificate's number as a file's name, without what Windows forbids in one.

    >>> safe_name("JL/P:2026-0001"), safe_name("AUX.1-2026-0001")
    ('JL_P_2026-0001', 'AUX_.1-2026-0001')
    """
    return _DEVICE.sub(r"\1_", _FORBIDDEN.sub("_", number[-_LONGEST:]))


def file_name(store: Store, name: str, uut: str | None, kind: str, suffix: str, lang: str = "both") -> str:
    """Return the name of a document of a run or a certificate, such as CAL-2026-0001-3F9A1C-record-zh.pdf.

    It starts with the certificate's number, or else its draft's. Any `kind` but "certificate" follows, and any
    language but both. The data of several UUTs are in one file, which is named by the run.
    """
    if not (kept := ever_issued(store, name)):
        run = load_run(store, name)
        if kind == "data" and len(run.uuts) > 1:
            return f"{run.id}-data.{suffix}"
        index = run.uut_number(uut)
        kept = None if run.status == Status.VOID else run.standing_certificate(index)
    parts = [safe_name(kept.number if kept else draft_of(run, index).number)]
    if kind != "certificate":
        parts.append(kind)
    if lang != "both" and kind != "data":
        parts.append(lang)
    return f"{'-'.join(parts)}.{suffix}"


def path_for(store: Store, name: str, uut: str | None, given: Path | None, kind: str, lang: str = "both") -> Path:
    """Return the file that was given. For a folder, or for none, return a PDF or a workbook there, by `file_name`."""
    if given and not given.is_dir():
        if not given.suffix:
            raise InputError(tr("there is no such folder. Make it, or name a file with its ending."), place=given)
        return given
    suffix = "xlsx" if kind in ("data", "comparison") else "pdf"
    return (given or Path()) / file_name(store, name, uut, kind, suffix, lang)
