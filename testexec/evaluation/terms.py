"""What the instrument in one role adds to an uncertainty. Every family's terms come from here."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from testexec.base.enums import Role
from testexec.base.errors import InputError, at
from testexec.base.words import Text, labelled, tr
from testexec.metrology.sources import DIVISORS, Source, Term, counted, sources_at
from testexec.metrology.uncertainty import scaled
from testexec.procedure.conditions import NO_CONDITIONS, Condition
from testexec.procedure.describe import used_as
from testexec.procedure.instruments.conversions import Conversion, stated_junction
from testexec.procedure.instruments.equipment import Chain, Equipment
from testexec.procedure.instruments.sensors import conversion_of
from testexec.procedure.keys.item import Item
from testexec.procedure.keys.item_tables import Side
from testexec.procedure.keys.job import Uut
from testexec.procedure.keys.key_use import note_key, unnoted
from testexec.procedure.keys.leeway import FACT
from testexec.procedure.measures import stack_at
from testexec.procedure.plan import Procedure
from testexec.procedure.shared_range import standard_at
from testexec.units import Quantity, Unit, parse_unit

# Where a term came from. The method's are the allowances that its own budget makes, such as for alignment.
MEASURED, STATED, METHOD, EXAMPLE = "measured", "stated", "method", "example"
RESOLUTION = tr("resolution")
_JUNCTION = tr("cold junction")
_SOURCE = tr("source")
_SECOND = parse_unit("s")
_KELVIN = parse_unit("K")
_ROOM = Quantity(23.0, parse_unit("°C"))


class Setup(NamedTuple):
    """One UUT, and the equipment in each role that its figures rest on.

    Where several standards share the range, this has the first, and `by_standard` has a Setup with each.
    """

    uut: Uut
    chain: Chain
    equipment: Mapping[str, Equipment]
    by_standard: Sequence["Setup"] = ()

    def at(self, procedure: Procedure, point: Quantity) -> "Setup":
        """Return it with the standard that serves a point."""
        if not self.by_standard:
            return self
        return self.by_standard[standard_at(procedure, [each.chain.standard for each in self.by_standard], point)]


@dataclass(frozen=True)
class Use:
    """One role's instrument as it is used at a point.

    `level` is its corrected reading. `nominal` is what it should read there, which chooses the row of a data sheet and
    the piece of an accuracy, so that noise cannot tip a point into the next range.
    """

    role: str
    level: Quantity
    nominal: Quantity
    point: Quantity
    direction: str = ""
    conditions: Mapping[str, Condition] = NO_CONDITIONS


def origin_of(procedure: Procedure, *key: str, otherwise: str = EXAMPLE) -> str:
    """Return STATED if the laboratory gives a key of the sequence, and else `otherwise`."""
    return STATED if procedure.source.is_stated(*key) else otherwise


def family_facts(procedure: Procedure) -> list[str]:
    """Return the family's own keys that describe the UUT or the bench."""
    fields = type(procedure.item).model_fields
    return [key for key, field in fields.items() if key not in Item.model_fields and FACT in field.metadata]


def side_name(procedure: Procedure, role: str) -> str | None:
    """Return the sequence's table for a role. Where no role is named standard, that table is of every standard."""
    if role in (Role.STANDARD, Role.UUT):
        return role
    if role in procedure.standards and Role.STANDARD not in procedure.specs:
        return Role.STANDARD
    return None


def side_of(procedure: Procedure, role: str) -> Side | None:
    """Return what the sequence says of a role."""
    name = side_name(procedure, role)
    return None if name is None else getattr(procedure.item, name)


def states_accuracy(procedure: Procedure, role: str) -> bool:
    """Return whether the laboratory gives a role's accuracy or data sheet in the sequence or the job."""
    name, side = side_name(procedure, role), side_of(procedure, role)
    return any(
        getattr(side, key, None) and procedure.source.is_stated(str(name), key) for key in ("accuracy", "data_sheet")
    )


def span_in(procedure: Procedure, unit: Unit, roles: Sequence[str] = (Role.UUT, Role.STANDARD)) -> float | None:
    """Return the UUT's full scale in a unit, as the first of `roles` that fits reads it, or None if it has none."""
    for role in roles:
        if role in (Role.UUT, Role.STANDARD) and procedure.model.is_modelled(role):
            own: Unit = getattr(procedure.model, role)
            if own.fits(unit):
                return procedure.spans[role] * own.factor_to(unit)
    ends = procedure.item.range
    if ends and ends[0].unit.fits(unit):
        return ends[1].to(unit) - ends[0].to(unit) if procedure.item.full_scale == "span" else abs(ends[1].to(unit))
    return None


def _name_of(role: str) -> Text:
    return tr("standard", "instrument") if role == Role.STANDARD else used_as(role)


def _via(procedure: Procedure, use: Use) -> tuple[Unit, float] | None:
    """Return the UUT's unit and the standard's units per one of it, so that its amounts may be stated in either."""
    if use.role == Role.STANDARD and procedure.model.is_modelled(use.role):
        return procedure.model.uut, 1 / procedure.model.slope_at(use.level.value)
    return None


def _applying(sources: Sequence[Source], name: Text, *levels: Quantity) -> Iterator[Source]:
    """Yield the sources of an accuracy that apply at a point, with `name` given to those that have none.

    Past the last piece, that piece still counts. Such a use is a deviation.
    """
    applying, short = sources_at(sources, *levels)
    for source in applying + short:
        yield source if source.name else source.model_copy(update={"name": name})


def _with_the_largest(procedure: Procedure, use: Use) -> Mapping[str, Condition]:
    """Return a point's conditions with the item's `largest` setting, by which a source may choose its terminals."""
    largest = procedure.largest_setpoints.get(use.nominal.unit.dimension)
    return {**use.conditions, "largest": largest} if largest else use.conditions


def _accuracy_in_station(procedure: Procedure, facts: Equipment, use: Use) -> list[Term]:
    name = _name_of(use.role)
    if facts.curve:
        return facts.own_terms(use.level, use.conditions, name)
    if facts.data_sheet or facts.own_reading(use.nominal):
        return facts.own_terms(use.nominal, _with_the_largest(procedure, use), name)
    full_scale = facts.full_scale_in(use.level.unit) if facts.accuracy else None
    sources = _applying(facts.accuracy, name, use.nominal, use.point)
    terms = [source.term(use.role, use.level, full_scale, _via(procedure, use)) for source in sources]
    return [replace(term, origin=STATED) for term in terms]


def _of_its_kind(procedure: Procedure, use: Use, key: str, resolution: Quantity | None) -> list[Source]:
    """Return the sources under a key of a role's table. One table may serve readings of several kinds."""
    with unnoted():
        side = side_of(procedure, use.role)
        assert side is not None
        given = [source.counting(resolution or side.resolution) for source in getattr(side, key)]
    found = []
    for number, source in enumerate(given):
        if procedure.model.is_modelled(use.role) or source.fits(use.level.unit):
            note_key(f"{side_name(procedure, use.role)}.{key}.{number}")
            found.append(source)
    return found


def _accuracy_in_sequence(procedure: Procedure, side: Side, facts: Equipment, use: Use) -> Iterator[Term]:
    """%FS in the sequence is of the UUT's range. In a station it is of the instrument's own."""
    name = str(side_name(procedure, use.role))
    if sheet := getattr(side, "data_sheet", None):
        specified = facts.sheet_term(sheet, use.nominal, _with_the_largest(procedure, use))
        yield replace(specified, origin=origin_of(procedure, name, "data_sheet"))
    span = span_in(procedure, use.level.unit, [use.role])
    sources = _of_its_kind(procedure, use, "accuracy", facts.resolution)
    for source in _applying(sources, _name_of(use.role), use.nominal, use.point):
        term = source.term(use.role, use.level, span, _via(procedure, use))
        yield replace(term, origin=origin_of(procedure, name, "accuracy"))


def _flow_at(procedure: Procedure, use: Use) -> tuple[Unit, float] | None:
    """Return the second and what a role counts in one, so that a skew of its start and stop may be stated as a time."""
    model = procedure.model
    if not (model.total and model.is_modelled(use.role)):
        return None
    total, expected = model.total(use.point), model.expected(use.point)
    rate = expected[Role.SOURCE].to(f"{total.unit}/s")
    return _SECOND, expected[use.role].value / total.value * rate


def added_sources(
    procedure: Procedure, use: Use, resolution: Quantity | None = None, source_is_rated: bool = False
) -> Iterator[Term]:
    """Yield the terms of the sources that the sequence adds to a role which has a table there.

    `source_is_rated` says that the station's own figures for the source are counted.
    """
    span = span_in(procedure, use.level.unit, [use.role])
    key = str(side_name(procedure, use.role)), "sources"
    for source in sources_at(_of_its_kind(procedure, use, "sources", resolution), use.nominal, use.point)[0]:
        is_of_the_source = getattr(source, "of_source", False)
        if is_of_the_source and source_is_rated:
            continue
        origin = origin_of(procedure, *key, otherwise=EXAMPLE if is_of_the_source else METHOD)
        is_a_time = source.fits(_SECOND) and not source.fits(use.level.unit)
        via = _flow_at(procedure, use) if is_a_time else _via(procedure, use)
        term = source.term(use.role, use.level, span, via)
        if getattr(source, "per_class", False):
            term = replace(term, u=term.u * _class_of(procedure))
        yield replace(term, origin=origin)


def _class_of(procedure: Procedure) -> float:
    if procedure.item.accuracy_class is None:
        raise InputError(tr("a source is `per_class`, but the UUT has no class. Add `accuracy_class`."))
    return procedure.item.accuracy_class


def _required_accuracy(procedure: Procedure, use: Use) -> Iterator[Term]:
    """A standard of which nothing is stated is taken to be as good as the specification's `ratio` requires."""
    side = procedure.item.standard
    if side.ratio and not side.accuracy and (limit := procedure.limit(use.point)):
        half_width = limit / side.ratio * abs(1 / procedure.model.slope_at(use.level.value))
        u = half_width / DIVISORS["rectangular"]
        yield Term(use.role, _name_of(use.role), u, "rectangular", origin=EXAMPLE)


def terms_of_source(procedure: Procedure, point: Quantity, source: Equipment) -> Iterator[Term]:
    """Yield the terms that a source adds between the standard and the UUT, as a bath's uniformity does."""
    model, expected = procedure.model, procedure.model.expected(point)
    level, standard = expected[Role.SOURCE], expected[Role.STANDARD].value
    if level.unit.fits(model.standard):
        factor = level.unit.factor_to(model.standard)
    elif level.unit.fits(model.uut):
        factor = level.unit.factor_to(model.uut) / model.slope_at(standard)
    else:
        factor = standard / level.value if level.value else 0.0
    sources = _applying(source.accuracy, _SOURCE, level, point)
    terms = [each.term(Role.STANDARD, level, source.full_scale_in(level.unit)) for each in sources]
    for term in (*terms, *source.drift_terms(Role.STANDARD, level)):
        yield replace(term, u=term.u * abs(factor), origin=STATED)


def sensor_conversion(procedure: Procedure, facts: Equipment, role: str) -> Conversion | None:
    """Return the conversion behind a role's readings. An instrument that works in degrees applies the sensor's."""
    if role not in procedure.model.sensor_roles or (facts.conversion and facts.conversion.is_of_a_thermometer):
        return facts.conversion
    return conversion_of(procedure.item.uut.sensor, procedure.item.uut.cold_junction)


def _of_a_stated_junction(conversion: Conversion | None, use: Use) -> Iterator[Term]:
    """Yield what a cold junction adds whose temperature is stated, and not measured."""
    stated = stated_junction(conversion.cold_junction) if conversion else None
    if conversion and stated and stated.half_width:
        gain = conversion.junction_gain(use.level.to(_ROOM.unit), stated.celsius)
        half_width = stated.half_width * gain * _KELVIN.factor_to(use.level.unit)
        yield Term(use.role, _JUNCTION, half_width / DIVISORS["rectangular"], "rectangular", origin=STATED)


def instrument_terms(procedure: Procedure, equipment: Mapping[str, Equipment], use: Use) -> list[Term]:
    """Return the terms of a role's accuracy, certificate and added sources, in the unit of its level."""
    facts, side = equipment[use.role], side_of(procedure, use.role)
    terms, stack = [], stack_at(procedure, use.role, facts, use.point)
    if stack:
        certified = scaled(stack.terms(use.role), stack.nominal.unit.factor_to(use.level.unit))
    else:
        certified = facts.certificate_terms(use.role, facts.uncorrected(use.level, use.direction), use.direction)
    is_stated = facts.states_accuracy or bool(stack and (certified or not stack.measures))
    if is_stated:
        terms += _accuracy_in_station(procedure, facts, use)
    elif side:
        terms += _accuracy_in_sequence(procedure, side, facts, use)
    terms += [replace(term, origin=STATED) for term in certified]
    terms += _of_a_stated_junction(sensor_conversion(procedure, facts, use.role), use)
    source = equipment.get(Role.SOURCE)
    is_beside_the_source = use.role == Role.STANDARD and procedure.model.is_modelled(use.role)
    if side:
        is_rated = bool(is_beside_the_source and source and counted(source.accuracy))
        terms += added_sources(procedure, use, facts.resolution, is_rated)
    if is_beside_the_source:
        if not is_stated:
            terms += _required_accuracy(procedure, use)
        if source and (source.accuracy or source.drift):
            terms += terms_of_source(procedure, use.point, source)
    return [replace(term, input=use.role) for term in terms]


def junction_terms(chain: Chain, use: Use) -> Iterator[Term]:
    """Yield what the thermometer on a role's cold junction adds to its reading."""
    for junction in chain.junctions:
        if junction.role != use.role:
            continue
        facts = junction.thermometer
        gain = junction.gain(use.level.to(_ROOM.unit)) * _KELVIN.factor_to(use.level.unit)
        terms = [replace(term, input=use.role) for term in facts.own_terms(_ROOM, NO_CONDITIONS, _JUNCTION)]
        certified = facts.certificate_terms(use.role, _ROOM)
        terms += [replace(term, name=labelled(_JUNCTION, term.name)) for term in certified]
        if resolution := facts.resolution_at(_ROOM):
            terms.append(Term(use.role, _JUNCTION, resolution.difference_in("K") / math.sqrt(12), "rectangular"))
        yield from (replace(term, u=term.u * gain, origin=STATED) for term in terms)


def resolution_terms(procedure: Procedure, facts: Equipment, use: Use) -> list[Term]:
    """Return the term of the resolution of any role but the UUT, or none if it is not known or is not read."""
    if use.role not in procedure.read_roles or use.role in procedure.sources:
        return []
    if stack_at(procedure, use.role, facts, use.point):
        return []
    side = procedure.item.standard if side_name(procedure, use.role) == Role.STANDARD else None
    sheet = side.data_sheet if side and not facts.states_accuracy else facts.data_sheet
    step, origin = None, STATED
    with at(tr("standard resolution")):
        if resolution := facts.resolution_at(use.nominal):
            step = resolution.difference_in(use.level.unit)
        elif side and side.resolution and (use.role == Role.STANDARD or side.resolution.unit.fits(use.level.unit)):
            step = side.resolution.difference_in(use.level.unit)
            origin = origin_of(procedure, Role.STANDARD, "resolution")
        elif sheet and not (facts.curve or facts.conversion) and sheet.row_for(use.nominal, use.conditions):
            step = sheet.step(use.nominal, use.conditions)
    if not step:
        return []
    return [Term(use.role, RESOLUTION, abs(step) / math.sqrt(12), "rectangular", origin=origin)]


class Resolution(NamedTuple):
    """The step in which a UUT is read, and where that came from."""

    step: float
    origin: str

    def known_step(self, unit: Unit) -> Quantity:
        """Return the step if a file gives it, and else zero. A reply's digits need not be those of the display."""
        return Quantity(0.0 if self.origin == MEASURED else self.step, unit)


def _is_read_in(procedure: Procedure, unit: Unit) -> bool:
    return bool(procedure.scale_in(Role.UUT, unit))


def level_of_uut(procedure: Procedure, point: Quantity) -> Quantity:
    """Return about what the UUT reads at a point."""
    return procedure.expected(Role.UUT, point) or Quantity(0.0, procedure.unit_at(Role.UUT, point))


def _part_of_a_division(procedure: Procedure, uut: Uut) -> tuple[Quantity, str] | None:
    """Return the step that the eye tells apart on a scale, with its origin, if the UUT has a scale."""
    side, source = procedure.item.uut, procedure.source
    division, fraction = uut.division or side.division, uut.fraction or side.fraction
    if division and not fraction:
        raise InputError(tr("a `division` needs the parts of it that the eye tells apart. Add fraction = 5 beside it."))
    if division and fraction:
        origin = STATED if uut.division else origin_of(procedure, "uut", "division")
        return Quantity(division.value / fraction, division.unit), origin
    if source.is_stated("uut", "fraction") and not source.baseline.get("uut", {}).get("fraction"):
        raise InputError(tr('a `fraction` is of a scale division. Add one beside it, like division = "0.02 MPa".'))
    return None


def stated_resolution(procedure: Procedure, uut: Uut, meter: Equipment, level: Quantity) -> Resolution | None:
    """Return the UUT's resolution at a level, if any file gives it. Of two that are stated, the coarser counts."""
    side, unit = procedure.item.uut, level.unit
    found = [(size, STATED) for size in (uut.resolution, meter.resolution_at(level)) if size]
    if side.resolution and not uut.resolution:
        found.append((side.resolution, origin_of(procedure, "uut", "resolution")))
    if own := meter.own_reading(level) if found else None:  # a sensor's may be stated in ohms or in volts
        found = [(own.step(size) or size, origin) for size, origin in found]
    if by_eye := _part_of_a_division(procedure, uut):
        found.append(by_eye)
    if procedure.changes_set_up(Role.UUT):  # it has several functions, and a step is of only one
        found = [
            (size, origin) for size, origin in found if size.unit.fits(unit) or not _is_read_in(procedure, size.unit)
        ]
    with at(tr("uut resolution")):
        steps = [Resolution(abs(size.difference_in(unit)), origin) for size, origin in found]
    return max(steps, key=lambda each: (each.origin == STATED, each.step), default=None)
