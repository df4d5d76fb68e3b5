"""The laboratory's accreditation mark, seal and signatures, as far as one certificate may bear them."""

from pathlib import Path

from testexec.base.enums import SignStep
from testexec.base.pictures import read_picture
from testexec.base.serials import spelling
from testexec.certificates.details import Details
from testexec.certificates.numbering import Issue
from testexec.rendering.document import Seal


def mark_of(facts: Details) -> dict[str, str] | None:
    """Return the accreditation mark with its number, unless nothing on the certificate is accredited."""
    file = facts.laboratory.accreditation_mark
    if not (file and facts.accreditation):
        return None
    return {"picture": read_picture(Path(file), 240, 160), "number": facts.accreditation}


def seal_of(facts: Details, issue: Issue) -> Seal | None:
    """Return the place for the seal, which a verification always has. A draft never bears its picture."""
    if not (facts.job.is_verification or facts.laboratory.seal):
        return None
    file = facts.laboratory.seal_file(facts.kind)
    return Seal(facts.terms.seal, read_picture(Path(file), 240, 240) if file and not issue.draft else None)


def signature_of(facts: Details, issue: Issue, step: SignStep) -> str | None:
    """Return the picture of the signature of whoever signed a step, if there is one. A draft bears none."""
    signoff = facts.run.standing_signoffs(facts.number).get(step)
    if signoff is None or issue.draft:
        return None
    for person, file in facts.laboratory.signature_files.items():
        if file and spelling(person) == spelling(signoff.person):
            return read_picture(Path(file))
    return None


def signatures_of(facts: Details, issue: Issue) -> list[str | None]:
    """Return each step's picture, or None where it is signed in ink. The list is empty if no room is wanted."""
    if not (facts.job.is_verification or facts.laboratory.signatures):
        return []
    return [signature_of(facts, issue, step) for step in facts.terms.signatures]
