"""A fault never becomes a result: the sources end off, and each figure is right or absent."""

from collections.abc import Iterator
from functools import partial

from testexec.base.enums import Role, Status
from testexec.base.words import Text, tr
from testexec.guarantees.subject import Breach, GuaranteeCheck, NotApplicable, Subject, of_the_first_uut
from testexec.store.stored_run import StoredRun
from testexec.views.overview import concerns

_OF_A_LEVEL = 0.02  # a level is where the source stood, which differs a little from run to run
_MOST_ONS = 2  # of a source that has run away
_WRONG = tr(
    "{way}, {figure} is {found:.6g} {unit}, where it should be {wanted:.6g} {unit}. "
    "Look for a reading that a step of the plugin's own takes from a driver, or for a driver that does not verify."
)


def refuse_wrong_figures(subject: Subject, run: StoredRun, way: Text) -> None:
    """Raise Breach if a run on the perfect bench has a figure that the undisturbed one does not bear out."""
    sound = of_the_first_uut(subject.perfect_run)
    for key, stored in of_the_first_uut(run).items():
        row, wanted = stored.as_difference, sound.get(key, stored).as_difference
        if row.value is None or wanted.value is None:
            continue
        if wanted.U is None:
            is_right = row.verdict == wanted.verdict
        else:
            room = 2 * wanted.U + (1e-9 if row.is_difference else _OF_A_LEVEL) * max(abs(wanted.value), 1e-3)
            is_right = abs(row.value - wanted.value) <= room
        if not is_right:
            values = {"found": row.value, "wanted": wanted.value, "unit": row.unit}
            raise Breach(_WRONG.format(way=way, figure=subject.label(*key), **values))


def _struck(subject: Subject, fault: str) -> None:
    prepared = subject.prepare(uut_gain=0.0, faults=[fault])
    run, ending = subject.start(prepared)
    bench, way = prepared.backend.inspection, tr("With --fault {fault}", fault=fault)
    assert bench is not None
    if (live := bench.live_sources()) and not ending.danger:
        raise Breach(tr("{way}, {name} was left on with no alarm. Mend its driver's `safe`.", way=way, name=live[0]))
    if bench.ons_after_a_runaway() > _MOST_ONS:
        text = tr("{way}, the source was switched on again and again. Have a wired standard read it at each point.")
        raise Breach(text.format(way=way))
    refuse_wrong_figures(subject, run, way)
    if ending.status != Status.COMPLETE and not concerns(subject.store, run):
        raise Breach(tr("{way}, the run ended early and the summary does not say so.", way=way))


def _names_a_dead_uut(subject: Subject) -> None:
    subject.needs_a_uut_that_follows()
    if Role.UUT not in subject.procedure.read_roles:
        raise NotApplicable(tr("The UUT gives no readings."))
    prepared = subject.prepare(uut_gain=-1.0)
    if not concerns(subject.store, subject.start(prepared)[0]):
        text = tr(
            "The UUT read zero throughout, and the summary does not say so. "
            "Give each point the figures `reference` and `indication`, or its error a limit."
        )
        raise Breach(text)


def checks(subject: Subject) -> Iterator[GuaranteeCheck]:
    """Yield a check for each fault that the simulator can give each wired instrument."""
    inspection = subject.prepared.backend.inspection
    assert inspection is not None
    for fault in inspection.possible_faults():
        yield GuaranteeCheck(f"fault {fault}", partial(_struck, subject, fault))
    yield GuaranteeCheck("a dead UUT is named", partial(_names_a_dead_uut, subject))
