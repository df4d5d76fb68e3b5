"""Choosing one stored result by what a user typed."""

from testexec.base.errors import InputError, at
from testexec.base.figure_names import ERROR
from testexec.base.words import tr
from testexec.procedure.keys.sequence import short_name
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredRun
from testexec.units import Quantity
from testexec.units.unit import stored_unit
from testexec.views.cells import plain


def _is_at(result: FigureRow, chosen: str) -> bool:
    """A figure may be named too, after a colon or by itself."""
    point, _, name = (f":{chosen}" if chosen[:1].isalpha() else chosen).partition(":")
    if (name and name != result.name) or not point:
        return name == result.name
    if result.position is None or result.point is None:
        return False
    if point.startswith("#"):
        return point[1:] == str(result.position + 1)
    unit = stored_unit(result.point_unit or "")
    with at("--point"):
        typed = Quantity.parse(point, unit)
    return typed.unit.fits(unit) and abs(typed.to(unit) - result.point) <= 1e-9 * (abs(result.point) or 1)


def _choice(result: FigureRow) -> str:
    if result.position is None or result.point is None:
        return result.name
    name = "" if result.name == ERROR else f":{result.name}"
    return f"#{result.position + 1}{name} ({plain(result.point)} {result.point_unit})"


def pick_result(run: StoredRun, point: str | None, item: str | None = None, uut: str | None = None) -> FigureRow:
    """Return the one result that the arguments choose, or raise an InputError that lists the choices.

    `point` is a quantity, or #N for an item's Nth point. A figure is chosen by NAME, or at a point by POINT:NAME.
    """
    number = run.uut_number(uut)
    names = [row.name for row in run.items]
    of_the_uut = [result for result in run.with_budgets if result.uut == number]
    if not of_the_uut:
        text = tr("run {run} has no results with an uncertainty for UUT {uut}. `testexec results` shows what it has.")
        raise InputError(text.format(run=run.id, uut=run.uuts[number].label))
    own = [r for r in of_the_uut if item in (None, names[r.item], short_name(names[r.item]))]
    found = [result for result in own if point is None or _is_at(result, point)]
    if len(found) == 1:
        return found[0]
    among = found or own or of_the_uut
    items = list(dict.fromkeys(short_name(names[result.item]) for result in among))
    if len(items) > 1 or not own:
        raise InputError(tr("run {run}: choose an item with --item: {names}.", run=run.id, names=", ".join(items)))
    points = ", ".join(map(_choice, among[:30]))
    raise InputError(tr("run {run}: choose one point with --point: {points}.", run=run.id, points=points))
