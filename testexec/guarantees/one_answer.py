"""A live run, a resumed one, its sheet, its form, other units and a second evaluation all give the same figures."""

from collections.abc import Callable, Iterator
from functools import partial

from testexec.base.enums import Status
from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.engine import session
from testexec.evaluation.outcome import evaluator_of
from testexec.guarantees import paperwork
from testexec.guarantees.faults import refuse_wrong_figures
from testexec.guarantees.subject import (
    Breach,
    GuaranteeCheck,
    NotApplicable,
    Subject,
    first_of,
    of_the_first_uut,
    unlike,
)
from testexec.recording.recompute import recompute
from testexec.registry import installed
from testexec.store.runs import load_run
from testexec.store.stored_run import StoredRun

_IMPURE = tr(
    "The same readings were evaluated again, and gave another figure ({change}). `evaluate` must depend on its "
    "argument alone: take out any random number, clock, file or state that lasts from one call to the next."
)
_OTHER_PLAN = tr(
    "The same keys were planned again, and gave other steps. `model` and `plan` must depend on the keys alone."
)
_DIFFERS = tr("{way}, {figure} is not as in the run: {how}. The figures must rest on the readings alone, in any unit.")


def _refuse_another_evaluation(subject: Subject, run: StoredRun) -> None:
    for _ in range(3):  # a state that lasts may show only at a later call
        again = recompute(subject.store, run, installed())
        if change := again.failure or first_of(change.text for change in again.changes):
            raise Breach(_IMPURE.format(change=change))


def _is_pure(subject: Subject) -> None:
    if subject.prepare().assignments[0].procedure.blocks != subject.procedure.blocks:
        raise Breach(_OTHER_PLAN)
    _refuse_another_evaluation(subject, subject.run)


def _resumed(subject: Subject) -> None:
    subject.needs_figures()
    inspection = subject.prepared.backend.inspection
    assert inspection is not None
    run, ending = subject.start(subject.prepare(uut_gain=0.0, faults=[inspection.crash_half_way()]))
    if ending.status == Status.COMPLETE:
        raise NotApplicable(tr("It talks to no instrument in its second half, so it cannot be cut off there."))
    prepared = session.resumable(subject.store, run, installed())
    ending = session.resume(subject.store, run, prepared, installed(), session.SessionOptions())
    if ending.status != Status.COMPLETE:
        raise Breach(tr("The run was cut off, and was not complete when resumed: {reason}", reason=ending.reason or ""))
    run = load_run(subject.store, run.id)
    refuse_wrong_figures(subject, run, tr("After a resume"))
    _refuse_another_evaluation(subject, run)


def _on_paper(subject: Subject, way: Text, imported: Callable[[], StoredRun]) -> None:
    theirs = of_the_first_uut(imported())
    for key, row in of_the_first_uut(subject.run).items():
        if how := first_of(unlike(row, theirs.get(key))):
            raise Breach(_DIFFERS.format(way=way, figure=subject.label(*key), how=how))


def _without_a_point(subject: Subject) -> None:
    """What belongs to a point must go by the point, and not by its place in the list."""
    positions = list(subject.procedure.positions)
    if len(positions) < 2 or not evaluator_of(subject.procedure).by_point:
        raise NotApplicable(tr("Its points are not evaluated one by one, or it has only one."))
    try:
        run = paperwork.through_a_sheet(subject, paperwork.as_read, without=positions[0])
    except InputError as error:
        raise NotApplicable(tr("A sheet without its first point is refused: {cause}", cause=error.cause)) from None
    ours = {(row.point, row.label, row.name): row for row in of_the_first_uut(subject.run).values()}
    for row in of_the_first_uut(run).values():
        before = ours.get((row.point, row.label, row.name))
        if before and row.position is not None and (how := first_of(unlike(before, row, ("lower", "upper")))):
            text = tr(
                "Without the first point, {figure} is not as before: {how}. "
                "Mark a key that has one value for each point with BY_POINT."
            )
            raise Breach(text.format(figure=subject.label(before.position, row.name), how=how))


def checks(subject: Subject) -> Iterator[GuaranteeCheck]:
    """Yield a check for each way to the figures."""
    sheet = partial(paperwork.through_a_sheet, subject, paperwork.as_read)
    in_other_units = partial(paperwork.through_a_sheet, subject, paperwork.in_another_unit)
    yield GuaranteeCheck("a second evaluation agrees", partial(_is_pure, subject))
    yield GuaranteeCheck("a resumed run agrees", partial(_resumed, subject))
    yield GuaranteeCheck("its sheet agrees", partial(_on_paper, subject, tr("From a sheet"), sheet))
    yield GuaranteeCheck(
        "its form agrees", partial(_on_paper, subject, tr("From a form"), partial(paperwork.through_a_form, subject))
    )
    yield GuaranteeCheck("other units agree", partial(_on_paper, subject, tr("In other units"), in_other_units))
    yield GuaranteeCheck("limits go by the point", partial(_without_a_point, subject))
