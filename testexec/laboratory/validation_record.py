"""The first page of a record of software validation (ISO/IEC 17025, 7.11.2)."""

import platform
from datetime import datetime
from importlib.metadata import version

from testexec import __version__
from testexec.base.words import Text, local_time, tr
from testexec.registry import installed
from testexec.rendering.document import Document

_LIBRARIES = ("GTC", "scipy", "numpy", "pint", "pydantic")


def versions() -> dict[str, str]:
    """Return the versions of testexec, Python and the libraries that the figures depend on, by name."""
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"testexec": __version__, "Python": platform.python_version(), **libraries}


def validation_record(time: datetime, ok: bool, outcome: Text, scope: Text, lang: str) -> Document:
    """Return a record that says what was tried and how it came out, with room for signatures."""
    marks = [] if ok else [tr("FAILED")]
    document = Document("validation", tr("Software Validation Record"), f"testexec {__version__}", lang, time, marks)
    document.facts(
        [
            (tr("Requirement"), "ISO/IEC 17025:2017, 7.11.2"),
            (tr("Software"), ", ".join(f"{name} {number}" for name, number in versions().items())),
            (tr("Plugins"), ", ".join(f"{name} {number}" for name, number in installed().versions.items())),
            (tr("Computer"), f"{platform.node()}, {platform.platform()}"),
            (tr("Time"), local_time(time.isoformat())),
            (tr("Result", "of a check"), outcome),
        ]
    )
    document.text(scope)
    document.table([[tr("Reviewed by"), tr("Authorised by"), tr("Date")], ["\n"] * 3])
    return document
