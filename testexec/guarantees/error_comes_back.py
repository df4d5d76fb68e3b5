"""The error that is put into the simulated UUT is found, with its sign, within U."""

from collections.abc import Iterator
from functools import partial

from testexec.base import figure_names as names
from testexec.base.enums import Role
from testexec.base.words import tr
from testexec.guarantees.subject import Breach, GuaranteeCheck, NotApplicable, Subject, of_the_first_uut
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredRun
from testexec.units import Quantity
from testexec.units.unit import stored_unit

_GAIN = 0.015  # large beside most U, and well inside the bands that the run keeps its standards to
_ROOM = 0.05  # of the error: for a standard that is not quite at its point
_WRONG = tr(
    "The UUT was made to read {gain:g} % high, so {figure} should be {wanted:.4g} {unit}, and is {found:.4g} {unit}. "
    "An error is the indication less the reference value, and a correction is its opposite. "
    "Mend `evaluate` or the Model, or give the figure is_reversed=True if its standard defines it so."
)


def _put_in(subject: Subject, run: StoredRun, row: FigureRow) -> float | None:
    """Return the UUT's error at a figure's point in the figure's unit, or None if it is of another kind."""
    procedure, unit = subject.procedure, stored_unit(row.unit)
    if row.position is None:
        return None
    nominal = procedure.expected(Role.UUT, procedure.positions[row.position].point)
    if nominal is None:
        return None
    reference = run.beside(row).figures.get(names.REFERENCE)
    if reference and reference.value is not None and stored_unit(reference.unit).fits(nominal.unit):
        nominal = Quantity(reference.value, stored_unit(reference.unit)).converted(nominal.unit)
    if unit.fits(nominal.unit):
        return _GAIN * nominal.value * nominal.unit.factor_to(unit)
    if row.unit in ("%", "ppm") and nominal.value:
        return _GAIN / unit.scale
    return None


def _sign(subject: Subject, row: FigureRow) -> int | None:
    """Return the sign with which a figure should show the UUT's error, or None if its name does not say."""
    words = row.name.lower().split("_")
    if row.is_reversed:
        return -1
    if row.name == names.ERROR:
        return 1
    if "correction" in words:
        return -1
    if subject.procedure.uut_gives_the_points:  # what it gives is then short of its setting
        return -1 if "deviation" in words else None
    return 1


def _shows_the_error(row: FigureRow, before: FigureRow, error: float) -> bool:
    """Return whether a figure is meant to be the error or its opposite: by its name, or because it moved by as much."""
    if row.name in (names.ERROR, "correction"):
        return True
    moved = abs((row.value or 0.0) - (before.value or 0.0))
    return row.is_difference and abs(error) > (row.U or 0.0) and abs(moved - abs(error)) <= 0.2 * abs(error)


def _comes_back(subject: Subject) -> None:
    subject.needs_a_uut_that_follows()
    perfect, run = of_the_first_uut(subject.perfect_run), subject.complete(subject.prepare(uut_gain=_GAIN))
    has_moved = False
    for key, stored in of_the_first_uut(run).items():
        row, before = stored.as_difference, perfect.get(key, stored).as_difference
        if row.value is None or before.value is None or (row.U is None and row.name != names.ERROR):
            continue
        has_moved = has_moved or row.value != before.value
        error, sign = _put_in(subject, run, row), _sign(subject, row)
        if error is None or sign is None or not _shows_the_error(row, before, error):
            continue
        if abs(row.value - sign * error) > max(row.U or 0.0, _step_of(subject, run, row)) + _ROOM * abs(error):
            found = {"wanted": sign * error, "found": row.value, "unit": row.unit}
            raise Breach(_WRONG.format(gain=100 * _GAIN, figure=subject.label(*key), **found))
    if not any(row.U is not None or row.name == names.ERROR for row in perfect.values()):
        raise NotApplicable(tr("No figure is named `error` or has an uncertainty."))
    if not has_moved:
        text = tr(
            "The UUT was made to read {gain:g} % high, and no figure moved. Work the figures out from its readings."
        )
        raise Breach(text.format(gain=100 * _GAIN))


def _step_of(subject: Subject, run: StoredRun, row: FigureRow) -> float:
    """Return the coarsest step of the UUT's readings at a point, for a figure whose U leaves that out."""
    if row.U:
        return 0.0
    unit = stored_unit(row.unit)
    taken = (each for each in subject.readings(run) if each.position == row.position and each.step)
    steps = (Quantity(each.step or 0.0, stored_unit(each.unit)) for each in taken)
    return max((step.difference_in(unit) for step in steps if step.unit.fits(unit)), default=0.0)


def checks(subject: Subject) -> Iterator[GuaranteeCheck]:
    """Yield the one check of this guarantee."""
    yield GuaranteeCheck("error comes back", partial(_comes_back, subject))
