"""What the customer would be sent has no raw key, no advice to the laboratory and no table twice."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from testexec.base.words import tr
from testexec.certificates.certificate import certificate, remarks
from testexec.certificates.details import Details, load_details
from testexec.certificates.files import write_certificate
from testexec.certificates.item_notes import notes_on
from testexec.certificates.numbering import Issue
from testexec.certificates.record import write_record
from testexec.certificates.tables.sections import conditions_of
from testexec.guarantees.subject import Breach, NotApplicable, Subject
from testexec.store.calibration import Calibration
from testexec.store.rows import FigureRow

_FOR_DEVELOPERS = re.compile(
    r"`[\w.]+`|\{\w*\}|\[(?:items|instruments)\.|\b(?:nan|Traceback)\b|[a-z=] None\b|object at 0x|Quantity\("
)
_RAW_KEY = re.compile(r"(?<![\w./@-])(?:[a-z]{2,}(?:_[a-z\d]+)+|[a-z]{3,}(?:[A-Z][a-z]{2,})+)(?![\w/@-])")
_ORDERS = "Add|Adjust|Ask|Check|Confirm|Consider|Ensure|Give|Make sure|Mend|Please|Remember|Repeat|Run|Validate|Verify"
_ADVICE = re.compile(
    rf"(?:^|[.;:!] )(?:{_ORDERS}|TODO)\b(?! (?:of|at|on|is|was|were|\d))|\b[Yy]our?\b|\s--[a-z]+|\.toml\b|"
    r"\b[Tt]he (?:job|station)\b|\b(?:operator|laboratory) (?:must|should)\b"
)


def _details(subject: Subject) -> Details:
    return load_details(subject.store, Calibration(subject.run, 0), issued=True)


def _blocks(facts: Details) -> list[dict[str, Any]]:
    """Return the certificate as it would be issued, which a simulated run's never is, nor one with assumed values."""
    issue = Issue("1", facts.run.row.time)
    of_a_draft = {text.en for text in remarks(facts, issue)}
    return [block for block in certificate(facts, issue, "en").blocks if block.get("text") not in of_a_draft]


def _texts(blocks: Sequence[dict[str, Any]]) -> Iterator[str]:
    for block in blocks:
        yield block.get("text", "")
        yield from (cell for row in block.get("rows", ()) for cell in row)


def _printed(subject: Subject) -> list[FigureRow]:
    return [row for row in subject.run.figures_of(0, 0) if row.is_for_the_customer]


def _own_words(facts: Details, figures: Sequence[FigureRow]) -> Iterator[str]:
    """Yield what the family has written on the certificate. The job's names and serial numbers may look like keys."""
    for row in figures:
        yield from (row.heading.en, row.answer.en, conditions_of(row).words.en)
    yield from (note.en for note in notes_on(facts, facts.run.items[0]))
    yield from (text.en for text in facts.deviations())


def _around(found: re.Match[str]) -> str:
    return " ".join(found.string[max(0, found.start() - 40) : found.end() + 40].split())


def has_no_raw_key(subject: Subject) -> None:
    """Every document can be written, and the certificate has words where the code has keys."""
    run, facts, figures = subject.run, _details(subject), _printed(subject)
    for row in figures:
        is_its_name = row.title.en == row.name and row.name.islower() and len(row.name) > 2
        if is_its_name or _RAW_KEY.search(row.title.en):
            text = tr("The title of {figure} is a raw key. Give it one in words.")
            raise Breach(text.format(figure=subject.label(row.position, row.name)))
    for suffix in ("xml", "html"):
        write_certificate(subject.store, run.id, "#1", subject.folder / f"certificate.{suffix}", "both")
    write_record(subject.store, run, 0, subject.folder / "record.html", "both")
    for pattern, texts in ((_FOR_DEVELOPERS, _texts(_blocks(facts))), (_RAW_KEY, _own_words(facts, figures))):
        for found in filter(None, map(pattern.search, texts)):
            text = tr(
                'The certificate prints {found!r}, in "{around}". Reword it, or make it a Note of the kind "advice".'
            )
            raise Breach(text.format(found=found[0], around=_around(found)))


def has_no_advice(subject: Subject) -> None:
    """A note that gives an order, or speaks of the laboratory's files, is not meant for the customer."""
    for found in filter(None, map(_ADVICE.search, _own_words(_details(subject), _printed(subject)))):
        text = tr('The certificate gives the laboratory advice: "{around}". Make it a Note of the kind "advice".')
        raise Breach(text.format(around=_around(found)))


def _repeats_another(rows: Sequence[FigureRow], others: Sequence[FigureRow]) -> bool:
    """Whether a figure has another's value at every point, under the same title or in another table."""
    ours, theirs = ([(row.position, row.point, row.value, row.unit) for row in each] for each in (rows, others))
    if ours != theirs or not any(row.value or row.U for row in rows):
        return False
    return rows[0].title == others[0].title or rows[0].heading != others[0].heading


def has_no_table_twice(subject: Subject) -> None:
    """No figure is printed again under the same title, and no table holds only what the others hold."""
    by_name: dict[str, list[FigureRow]] = {}
    for row in _printed(subject):
        by_name.setdefault(row.name, []).append(row)
    if not by_name:
        raise NotApplicable(tr("It gives no figures."))
    names = list(by_name)
    copied = {}
    for index, name in enumerate(names):
        for earlier in names[:index]:
            if _repeats_another(by_name[name], by_name[earlier]):
                copied[name] = earlier
    for name, earlier in copied.items():
        first = by_name[name][0]
        beside = (other for other in names if by_name[other][0].heading == first.heading)
        if first.title == by_name[earlier][0].title or all(other in copied for other in beside):
            text = tr("The certificate prints `{earlier}` again as `{name}`. Leave it out, or give it for_record=True.")
            raise Breach(text.format(earlier=earlier, name=name))
