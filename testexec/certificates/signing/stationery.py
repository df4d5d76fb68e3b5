"""The pictures and templates that a certificate prints. They lie outside the store, so a sign-off hashes them."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

from testexec.base.errors import InputError
from testexec.base.files import read_bytes
from testexec.base.words import Text, tr
from testexec.store.calibration import Calibration

_MOST_BYTES = 200_000_000  # of a collection of fonts
_PAGES = ("certificate.html", "cover.html")
_SUFFIXES = {".typ", ".png", ".jpg", ".jpeg", ".svg", ".gif", ".webp", ".ttf", ".otf", ".ttc", ".otc"}
_CHANGED = tr(
    "The laboratory's pictures or templates have changed since {person} signed. Put them back, or have it signed anew: "
    "testexec amend {run} --reason TEXT"
)


def _template_files(folder: Path) -> list[Path]:
    """Return the files in a folder that a template may use. Of data files, those are the ones that it names."""
    if not folder.is_dir():
        raise InputError(tr("the station's folder of templates is not there. Put it back."), place=folder)
    every = sorted(path for path in folder.rglob("*") if path.is_file())
    sources = b"".join(read_bytes(path, _MOST_BYTES) for path in every if path.suffix == ".typ")
    named = {*_PAGES, *(Path(name).name for name in re.findall(r'"([^"\n]+)"', sources.decode("utf-8", "replace")))}
    return [path for path in every if path.suffix.lower() in _SUFFIXES or path.name in named]


def stationery_digest(calibration: Calibration) -> str | None:
    """Return the hash of the files that a certificate would print now, or None if the laboratory has none."""
    laboratory = calibration.laboratory
    pictures = [laboratory.logo, laboratory.accreditation_mark, laboratory.seal_file(calibration.kind)]
    files = [Path(name) for name in (*pictures, *laboratory.signature_files.values()) if name]
    if laboratory.templates:
        files += _template_files(Path(laboratory.templates))
    if not (files or laboratory.templates):
        return None
    digest = hashlib.sha256()
    for path in files:
        digest.update(hashlib.sha256(path.name.encode("utf-8", "replace")).digest())
        digest.update(hashlib.sha256(read_bytes(path, _MOST_BYTES)).digest())
    return digest.hexdigest()


def changed_stationery(calibration: Calibration) -> Iterator[Text]:
    """Yield an obstacle to approval if somebody has signed the certificate with other pictures or templates."""
    run = calibration.run
    signed = [row for row in run.standing_signoffs(calibration.number).values() if row.stationery]
    try:
        now = stationery_digest(calibration) if signed else None
    except InputError as error:
        yield error.text
        return
    for row in signed:
        if row.stationery != now:
            yield _CHANGED.format(person=row.person, run=run.id[:8])
            return
