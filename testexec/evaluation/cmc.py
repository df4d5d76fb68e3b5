"""Holding each U against the scope of accreditation (ILAC P14). What cannot be compared with a CMC is outside it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

from testexec.base.enums import InScope, Role
from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.evaluation.terms import span_in
from testexec.metrology.rounding import round_uncertainty
from testexec.procedure.conditions import NO_CONDITIONS
from testexec.procedure.figures import Figure, FigureKey, Note
from testexec.procedure.instruments.scope import Cmc, same_kind
from testexec.procedure.keys.sequence import names_of
from testexec.procedure.plan import Procedure
from testexec.procedure.points import form_at
from testexec.units import Quantity, Unit, parse_unit

OUTSIDE = tr("Results marked * are outside the laboratory's scope of accreditation.")
RAISED = tr("Where the evaluated U is below the laboratory's CMC, U is raised to the CMC.")
_RATIOS = ("%", "ppm", "‰")


class Issued(NamedTuple):
    """The U that is issued, and where it stands in the scope. `scope` is None if the laboratory states none."""

    U: float
    scope: InScope | None = None
    raised: bool = False


def _slope(procedure: Procedure, level: Quantity) -> tuple[Unit, float] | None:
    """Return the unit of the model's other side, and the level's units per one of it."""
    model = procedure.model
    if not model.is_modelled(Role.UUT) or model.standard.fits(model.uut):
        return None
    if level.unit.fits(model.uut):
        slope = model.slope_at(model.standard_for(level.to(model.uut)))
        return model.standard, abs(slope) * model.uut.factor_to(level.unit)
    if level.unit.fits(model.standard):
        return model.uut, model.standard.factor_to(level.unit) / abs(model.slope_at(level.to(model.standard)))
    return None


def _size(procedure: Procedure, entry: Cmc, level: Quantity, unit: Unit, form: str, of_point: bool) -> float:
    """Return an entry's CMC at a level, in a figure's unit and form. It is zero where the two cannot be compared."""
    level, U = level.converted(entry.range[1].unit), entry.U
    if of_point and procedure.model.total:
        level = procedure.model.total(level)
    via = _slope(procedure, level) if of_point else None
    span = span_in(procedure, level.unit)
    if U.of_full_scale and not (span and procedure.source.is_stated("range")):
        return 0.0
    is_fixed = not (U.of_reading or U.of_full_scale or U.share)
    if form == "absolute" and is_fixed and all(same_kind(term.unit, unit) for term in U.fixed):
        return sum(term.difference_in(unit) for term in U.fixed)
    size = U.size(level, span, via)
    if form == "full-scale":
        return 100 * size / span if span else 0.0
    if form == "relative":
        return _as_a_share(procedure, size, level, via) / unit.scale
    if same_kind(level.unit, unit):
        return size * level.unit.factor_to(unit)
    if via and same_kind(via[0], unit):
        return size / via[1] * via[0].factor_to(unit)
    return 0.0


def _as_a_share(procedure: Procedure, size: float, level: Quantity, via: tuple[Unit, float] | None) -> float:
    """Return a size in a level's unit as a share of what the UUT should show there."""
    model = procedure.model
    if via and via[0].fits(model.uut):
        return size / via[1] / abs(model.reference_at(level.to(model.standard)))
    if level.unit.zero is None:
        return size / abs(level.value)
    return size / abs(level.to("°C") / level.unit.scale)


def _sizes(
    procedure: Procedure, scope: Sequence[Cmc], key: FigureKey, value: float, unit: Unit, form: str
) -> Iterator[float]:
    position, name = key
    conditions = NO_CONDITIONS if position is None else procedure.conditions[position]
    for entry in scope:
        ranges_unit = entry.range[1].unit
        own_unit = unit
        if position is None and not ranges_unit.text:  # bare numbers are in the figure's own unit
            own_unit = ranges_unit
        level = Quantity(value, own_unit) if position is None else procedure.positions[position].point
        named = entry.figure == name or (not entry.figure and position is not None)
        if named and entry.sequence in ("", *names_of(procedure.name)) and entry.covers(level, conditions):
            with suppress(InputError, ZeroDivisionError):
                yield _size(procedure, entry, level, own_unit, form, position is not None)


def cmc_of(
    procedure: Procedure, scope: Sequence[Cmc], key: FigureKey, unit: Unit, form: str, value: float = 0.0
) -> float | None:
    """Return the CMC for a figure in its unit and `form`, or None outside the scope. Of several, the largest counts.

    It is taken at the point's nominal value; for a figure of the whole item, at the figure's own `value`.
    """
    return max(_sizes(procedure, scope, key, value, unit, form), default=0.0) or None


def issued(U: float, k: float, p: float | None, cmc: float | None, round_up: bool) -> Issued:
    """Return the U to issue: as evaluated, unless that or its printed digits are below the CMC.

    It is then the CMC, rounded up to two digits. A CMC covers about 95 %, so a wider coverage widens it.

    >>> issued(0.124, 2, None, 0.1234, False).U, issued(0.1, 3, None, 0.1, False).U
    (0.13, 0.15)
    """
    if cmc is None:
        return Issued(U, InScope.OUTSIDE)
    factor = round(NormalDist().inv_cdf((1 + p) / 2), 2) if p else k
    least = float(f"{cmc * max(1.0, factor / 2):.9g}")
    if min(U, float(round_uncertainty(U, round_up))) >= least:
        return Issued(U, InScope.INSIDE)
    return Issued(float(round_uncertainty(least, up=True)), InScope.INSIDE, True)


def _form_of(procedure: Procedure, figure: Figure, unit: Unit) -> str:
    """Return whether a figure is "absolute", or a share: "relative" or "full-scale". A UUT may itself read in %."""
    if figure.absolute:
        return figure.absolute.form
    if figure.position is None:
        return "absolute"
    if unit.text == "%FS":
        return "full-scale"
    point = procedure.positions[figure.position].point
    is_share = not same_kind(point.unit, unit) or form_at(procedure.item, point) == "relative"
    return "relative" if unit.text in _RATIOS and is_share else "absolute"


def issued_for(procedure: Procedure, scope: Sequence[Cmc], figure: Figure) -> Issued:
    """Return the U to issue with a figure, which is zero if it has none."""
    form = None
    if figure.value is None and figure.absolute:
        figure, form = figure.absolute.figure, "absolute"
    known = figure.uncertainty
    if not (scope and known and isinstance(figure.value, int | float)):
        return Issued(known.U if known else 0.0)
    unit = parse_unit(str(figure.unit))
    form = form or _form_of(procedure, figure, unit)
    cmc = cmc_of(procedure, scope, (figure.position, figure.name), unit, form, figure.value)
    return issued(known.U, known.factor, known.p, cmc, procedure.item.round_up)


def _raised(figure: Figure, U: float) -> Figure:
    """Return a figure with its U raised, and with that of its absolute error raised to match."""
    absolute = figure.absolute
    if absolute and absolute.figure.uncertainty:
        own = U
        if absolute.form != "absolute" and figure.value is not None:
            own = max(absolute.figure.uncertainty.U, U * absolute.whole / 100)
        figure = replace(figure, absolute=replace(absolute, figure=_raised(absolute.figure, own)))
    if figure.uncertainty:
        figure = replace(figure, uncertainty=replace(figure.uncertainty, raised_to=U))
    return figure


def _is_a_particular(figure: Figure) -> bool:
    """A text that describes the UUT or the method is no result, so it is neither inside the scope nor outside."""
    return figure.position is None and figure.wanted is None and isinstance(figure.value, Text | str)


def held_to_scope(
    procedure: Procedure, scope: Sequence[Cmc], found: list[Figure | Note]
) -> tuple[list[Figure | Note], dict[FigureKey, InScope]]:
    """Return the figures with the U that is issued, the notes on that, and where each figure stands.

    A figure with no U follows those with one: all at its point, or for a figure of the item, all in the item.
    """
    if not scope:
        return found, {}
    rated = {(f.position, f.name): issued_for(procedure, scope, f) for f in found if isinstance(f, Figure)}
    inside = {position for (position, _), each in rated.items() if each.scope == InScope.INSIDE}
    outside = {position for (position, _), each in rated.items() if each.scope == InScope.OUTSIDE}
    wholly_inside = inside - outside - {None}
    if inside and not outside:
        wholly_inside.add(None)
    held: list[Figure | Note] = []
    stands: dict[FigureKey, InScope] = {}
    notes: dict[Note, None] = {}
    for each in found:
        if isinstance(each, Figure) and not _is_a_particular(each):
            key = (each.position, each.name)
            own = rated[key]
            stands[key] = own.scope or (InScope.INSIDE if each.position in wholly_inside else InScope.OUTSIDE)
            if own.raised:
                notes[Note(RAISED, position=each.position)] = None
                each = _raised(each, own.U)
            if stands[key] == InScope.OUTSIDE:
                notes[Note(OUTSIDE, position=each.position)] = None
        held.append(each)
    return [*held, *notes], stands
