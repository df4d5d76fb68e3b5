"""Under a decision rule a UUT that is far out fails, by that rule and no other, and no limit goes without a verdict."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from testexec.base.enums import Role
from testexec.base.errors import InputError
from testexec.base.toml_files import Data
from testexec.base.words import tr
from testexec.evaluation.outcome import Outcome
from testexec.evaluation.visits import Reading
from testexec.guarantees.standards_count import less_accurate, standards_of
from testexec.guarantees.subject import JUDGED, Breach, Check, NotApplicable, Subject, fails, numbers_in
from testexec.procedure.figures import Note

_FAR = 0.3  # of the reading, or of full scale
_PASSES = tr("The UUT's readings were put 30 % out, and no figure failed. Give its error the limit, `point.limit`.")
_OWN_BAND = tr(
    "Under simple acceptance, the verdict on {figure} changed with the accuracy of the role {role!r}. "
    "Give the figure its limits and its uncertainty, and leave the guard band to the decision rule."
)


def _judged(subject: Subject) -> Data:
    """Return the keys under which the item is judged: a rule, and limits if it has none of its own."""
    subject.needs_figures()
    for keys in (JUDGED, {**JUDGED, "limits": [{"error": "1 %rdg"}]}):
        with suppress(InputError):
            if subject.evaluate(subject.prepare(keys)).judged:
                return keys
    raise NotApplicable(tr("No figure has a limit, with `limits` or without."))


def _shows_the_uut(subject: Subject, reading: Reading) -> bool:
    """Where the UUT is a source, it is the standards that show how far it is out."""
    procedure = subject.procedure
    return reading.role in procedure.standards if Role.UUT in procedure.sources else reading.role == Role.UUT


def _far_out(subject: Subject, is_an_offset: bool) -> None:
    subject.needs_a_uut_that_follows()
    prepared, procedure = subject.prepare(_judged(subject)), subject.procedure

    def distorted(_: int, reading: Reading) -> float:
        if not _shows_the_uut(subject, reading):
            return reading.value
        return reading.value + _FAR * (
            procedure.scale_in(reading.role, reading.unit) if is_an_offset else reading.value
        )

    try:
        outcome = subject.evaluate(prepared, distorted)
    except InputError:  # such readings are refused
        return
    if fails(outcome):
        return
    if not is_an_offset:
        raise Breach(_PASSES)
    before, after = numbers_in(subject.evaluate(prepared)), numbers_in(outcome)
    if not any(abs(after.get(key, value) - value) > 1e-3 * abs(value) + 1e-9 for key, value in before.items()):
        text = tr(
            "Every reading of the UUT was put far out by one amount, and no figure shows it. Give the zero as one."
        )
        raise Breach(text)


def _has_a_note(outcome: Outcome, position: int | None) -> bool:
    noted = (each.position for each in outcome.found if isinstance(each, Note) or each.notes)
    return position in noted


def _gives_every_verdict(subject: Subject) -> None:
    outcome = subject.evaluate(subject.prepare(_judged(subject)))
    for figure in outcome.figures:
        key = (figure.position, figure.name)
        is_to_be_judged = figure.limits != (None, None) and figure.value is not None
        if is_to_be_judged and key not in outcome.judged and not _has_a_note(outcome, figure.position):
            text = tr("{figure} has a limit, but no verdict and no note that says why.")
            raise Breach(text.format(figure=subject.label(*key)))


def _has_no_band_of_its_own(subject: Subject) -> None:
    keys = _judged(subject)
    before = subject.evaluate(subject.prepare(keys)).judged
    for role in standards_of(subject):
        after = subject.evaluate(less_accurate(subject, role, keys)).judged
        for key, judgement in before.items():
            if key in after and after[key].verdict != judgement.verdict:
                raise Breach(_OWN_BAND.format(figure=subject.label(*key), role=role))


def _obeys_a_guard_band(subject: Subject) -> None:
    keys = {**_judged(subject), "decision": {"rule": "guard-band", "multiple": 1e9}}
    outcome = subject.evaluate(subject.prepare(keys))
    if not any(figure.uncertainty and figure.uncertainty.U for figure in outcome.figures):
        raise NotApplicable(tr("No figure has an uncertainty."))
    judged_at = {position for position, _ in outcome.judged}
    if not fails(outcome) and any(each.uncertainty and each.position in judged_at for each in outcome.figures):
        text = tr("No guard band makes it fail, however wide. Put the limits on the figure that has the uncertainty.")
        raise Breach(text)


def checks(subject: Subject) -> Iterator[Check]:
    """Yield the checks of the verdicts."""
    yield Check("a wrong gain fails", partial(_far_out, subject, False))
    yield Check("an offset fails or is shown", partial(_far_out, subject, True))
    yield Check("each limit has a verdict", partial(_gives_every_verdict, subject))
    yield Check("no guard band of its own", partial(_has_no_band_of_its_own, subject))
    yield Check("the guard band counts", partial(_obeys_a_guard_band, subject))
