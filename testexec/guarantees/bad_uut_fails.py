"""Under a decision rule a UUT that is far out fails, by that rule and no other, and no limit goes without a verdict."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from testexec.base.enums import Role
from testexec.base.errors import InputError
from testexec.base.toml_files import Data
from testexec.base.words import Text, tr
from testexec.evaluation.outcome import Outcome
from testexec.evaluation.visits import Reading
from testexec.guarantees.standards_count import less_accurate, standards_of
from testexec.guarantees.subject import JUDGED, Breach, GuaranteeCheck, NotApplicable, Subject, fails, numbers_in
from testexec.procedure.figures import Note

_FAR = 0.3  # of the reading, or of full scale
_PASSES = tr("The UUT's readings were put 30 % out, and no figure failed. Give its error the limit, `point.limit`.")
_OWN_BAND = tr(
    "Under simple acceptance, the verdict on {figure} changed with the accuracy of the role {role!r}. "
    "Give the figure its limits and its uncertainty, and leave the guard band to the decision rule."
)


def _judged(subject: Subject) -> Data:
    """Return keys under which the simulated UUT is judged and passes: a rule, and limits if its own will not do."""
    subject.needs_figures()
    for limit in (None, "3 %FS", "3 %rdg"):
        keys = {**JUDGED, "limits": [{"error": limit}]} if limit else JUDGED
        with suppress(InputError):
            outcome = subject.evaluate(subject.prepare(keys))
            if outcome.judged and not fails(outcome):
                return keys
    raise NotApplicable(tr("The simulated UUT gets no verdict, or fails as it is. Give limits in a job, with --job."))


def _shows_the_uut(subject: Subject, reading: Reading) -> bool:
    """Where the UUT gives the points, it is the standards that show how far it is out, but for those of the room."""
    procedure = subject.procedure
    if not procedure.uut_gives_the_points:
        return reading.role == Role.UUT
    is_of_the_room = procedure.has_a_set_uut and procedure.specs[reading.role].typical is not None
    return reading.role in procedure.standards and not is_of_the_room


def _far_out(subject: Subject, is_an_offset: bool) -> None:
    subject.needs_a_uut_that_follows()
    prepared, procedure = subject.prepare(_judged(subject)), subject.procedure

    def distorted(_: int, reading: Reading) -> float:
        if not _shows_the_uut(subject, reading):
            return reading.value
        scale = procedure.scale_in(reading.role, reading.unit) or reading.value  # it may be of another kind
        return reading.value + _FAR * (scale if is_an_offset else reading.value)

    try:
        outcome = subject.evaluate(prepared, distorted)
    except InputError:  # such readings are refused
        return
    if fails(outcome):
        return
    if not is_an_offset:
        raise Breach(_PASSES)
    before, after = numbers_in(subject.evaluate(prepared)), numbers_in(outcome)
    if all(math.isclose(after.get(key, value), value, rel_tol=1e-3, abs_tol=1e-9) for key, value in before.items()):
        text = tr(
            "Every reading of the UUT was put far out by one amount, and no figure shows it. Give the zero as one."
        )
        raise Breach(text)


def _notes_at(outcome: Outcome, position: int | None) -> set[Text | str]:
    notes: set[Text | str] = set()
    for each in outcome.found:
        if each.position == position:
            notes.update([each.text] if isinstance(each, Note) else each.notes)
    return notes


def _gives_every_verdict(subject: Subject) -> None:
    outcome = subject.evaluate(subject.prepare(_judged(subject)))
    for figure in outcome.figures:
        key = (figure.position, figure.name)
        is_to_be_judged = figure.limits != (None, None) and figure.value is not None
        if is_to_be_judged and key not in outcome.judged and not _notes_at(outcome, figure.position):
            text = tr("{figure} has a limit, but no verdict and no note that says why.")
            raise Breach(text.format(figure=subject.label(*key)))


def _says_where_limits_end(subject: Subject) -> None:
    subject.needs_figures()
    points = sorted((read.point for read in subject.procedure.positions.values()), key=lambda point: abs(point.value))
    middle = points[len(points) // 2]
    try:
        whole = subject.evaluate(subject.prepare({**JUDGED, "limits": [{"error": "3 %rdg"}]}))
        short = subject.evaluate(subject.prepare({**JUDGED, "limits": [{"up_to": str(middle), "error": "3 %rdg"}]}))
    except InputError:  # such limits are refused
        return
    for position, name in whole.judged.keys() - short.judged.keys():
        if _notes_at(short, position) <= _notes_at(whole, position):
            text = tr("The limits end short of {figure}, which then has no verdict and no note that says why.")
            raise Breach(text.format(figure=subject.label(position, name)))


def _remarks_on_a_coarse_standard(subject: Subject) -> None:
    keys = _judged(subject)
    for role in standards_of(subject)[:1]:
        prepared = less_accurate(subject, role, keys)
        outcome = subject.evaluate(prepared)
        is_in_a_verdict = any(
            each.uncertainty and (each.position, each.name) in outcome.judged for each in outcome.figures
        )
        deviates = any(isinstance(each, Note) and each.kind == "deviation" for each in outcome.found)
        if is_in_a_verdict and not (deviates or fails(outcome) or prepared.remarks()):
            text = tr("The role {role!r} was made far coarser than the limits, and the UUT passed with no deviation.")
            raise Breach(text.format(role=role))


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


def checks(subject: Subject) -> Iterator[GuaranteeCheck]:
    """Yield the checks of the verdicts."""
    yield GuaranteeCheck("a wrong gain fails", partial(_far_out, subject, False))
    yield GuaranteeCheck("an offset fails or is shown", partial(_far_out, subject, True))
    yield GuaranteeCheck("each limit has a verdict", partial(_gives_every_verdict, subject))
    yield GuaranteeCheck("limits that end short are noted", partial(_says_where_limits_end, subject))
    yield GuaranteeCheck("a coarse standard is remarked on", partial(_remarks_on_a_coarse_standard, subject))
    yield GuaranteeCheck("no guard band of its own", partial(_has_no_band_of_its_own, subject))
    yield GuaranteeCheck("the guard band counts", partial(_obeys_a_guard_band, subject))
