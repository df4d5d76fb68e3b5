"""What reaches a result although the laboratory never stated it. A draft may rest on these; a certificate never.

An installed sequence's figures are examples. Whether one reaches a result is found by changing it a little.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from pydantic import BaseModel

from testexec.base.enums import Role
from testexec.base.errors import InputError
from testexec.base.words import Text, as_text, in_each_language, tr
from testexec.evaluation.budgets import Context, Estimate, point_budget
from testexec.evaluation.terms import (
    EXAMPLE,
    MEASURED,
    Resolution,
    Setup,
    family_facts,
    level_of_uut,
    side_of,
    stated_resolution,
    states_accuracy,
)
from testexec.evaluation.trial import Trial
from testexec.evaluation.visits import Visit
from testexec.metrology.sources import counted
from testexec.procedure.describe import role_name
from testexec.procedure.instruments.conversions import stated_junction
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.keys.item import Item
from testexec.procedure.keys.key_titles import keys_in, title_of
from testexec.procedure.measures import is_never_read
from testexec.procedure.plan import Procedure
from testexec.procedure.points import form_at, range_of
from testexec.units import Quantity

_IN_JOB = tr("{what} Add `{key}` to the job, under [{table}].")
_IN_STATION = tr("{unrated} Add `accuracy` to the station, under [instruments.{names}].")
_NO_ENTRY = tr(
    '{unrated} Add [instruments.bath] to the station, with driver = "operator" and its `accuracy`, '
    'and source = "bath" under [roles].'
)
_NO_DRIFT = tr(
    "A certificate does not say how far its instrument has drifted since. "
    "Add `drift` to the station, under [instruments.{names}]."
)
_RANGE = tr("The UUT's range is taken to be {low} to {high}.")
_VALUE = tr("{name} is the example's, {entry}.")
_UNCERTAINTY = tr("The uncertainty of {name} is the example's.")
_DIAL = tr("The scale division is not known, and typed digits do not show it.")
_JUNCTION = tr('How well the cold junction keeps its temperature is not stated, as it is in "0 °C ± 0.05 °C".')
_NO_BATH = tr("The uniformity and the stability of the source are not stated.")
_EXAMPLES = {
    ("uut", "resolution"): tr("The UUT's resolution is the example's."),
    ("uut", "repeatability"): tr("The UUT's repeatability is the example's."),
    ("standard", "resolution"): tr("The standard's resolution is the example's."),
    ("standard", "repeatability"): tr("The standard's repeatability is the example's."),
}
_UNRATED = {
    "standard": tr("The standard's own accuracy is not stated."),
    "uut": tr("The output meter's own accuracy is not stated."),
    "cold_junction": tr("The accuracy of the cold junction's thermometer is not stated."),
}
_MOST_TRIED = 20  # points


class Assumption(NamedTuple):
    """A value that a result assumes. `key` is the item's dotted key that states it, if a job can."""

    text: Text
    key: str = ""


def _in_job(what: Text, key: str, table: str) -> Assumption:
    return Assumption(_IN_JOB.format(what=what, key=key, table=table), key)


def _called(key: str, title: Text) -> Text:
    """English has the key that a job uses. Another language has its title, since the advice names the key anyway."""
    return in_each_language(lambda lang: key if lang == "en" or not title else title.say(lang))


def _titled(procedure: Procedure, key: str) -> Text:
    return _called(key, title_of(keys_in(type(procedure.item)), key.split(".")))


def _nudged(value: Any) -> Any:
    """Return a copy of a value with every figure in it changed a little, each by another amount."""
    if isinstance(value, Quantity):
        return Quantity(_nudged(value.value), value.unit)
    if isinstance(value, tuple):
        return tuple(map(_nudged, value))
    if isinstance(value, BaseModel):
        return value.model_copy(update={key: _nudged(inner) for key, inner in value})
    if isinstance(value, float | int) and not isinstance(value, bool):
        return value + (1 if isinstance(value, int) else 0.013 * abs(value) + 1e-6)
    return value


def _with(procedure: Procedure, **keys: Any) -> Procedure:
    assert procedure.family is not None
    item = procedure.item.model_copy(update=keys)
    return replace(procedure, item=item, model=procedure.family.model(item))


def _figures(procedure: Procedure, points: list[Quantity], context: Context) -> list[object]:
    """All that goes into the results at these points, besides their readings."""
    found: list[object] = []
    for point in points:
        standard, uut = (procedure.model.expected(point)[role].value for role in (Role.STANDARD, Role.UUT))
        budget, _ = point_budget(
            procedure, point, Estimate(standard, uut, 1, 1), [Visit("", [standard], [uut])], context
        )
        limits = [procedure.limit(point, of) for of in ("error", *procedure.item.report)]
        scale = procedure.spans[Role.UUT] if form_at(procedure.item, point) == "full-scale" else None
        found += [standard, uut, scale, *limits, *(term.u for term in budget.terms)]
    return found


def _resolution(procedure: Procedure, setup: Setup) -> Resolution | None:
    """Return the UUT's stated resolution at the first point."""
    level = level_of_uut(procedure, next(iter(procedure.positions.values())).point)
    return stated_resolution(procedure, setup.uut, setup.chain.meter, level)


def _range_counts(procedure: Procedure, setup: Setup) -> bool:
    """Return whether the UUT's range reaches a result. Where no equation can be tried with another, it is taken to."""
    if not procedure.model.is_modelled(Role.UUT):
        return "range" in procedure.item.model_fields_set
    rules, (low, high) = procedure.asked.point_rules, range_of(procedure.item)
    is_agreed = procedure.item.customers_points and "points" in procedure.asked.document.leaves_to_the_customer
    if (rules.lower_end or rules.upper_end) and not is_agreed:
        return True
    wider = Quantity(high.value + 0.1 * ((high.value - low.value) or 1.0), high.unit)
    return _changes_a_result(procedure, setup, range=(low, wider))


def _changes_a_result(procedure: Procedure, setup: Setup, **keys: Any) -> bool:
    points = _some_points(procedure)
    context = Context(setup, _resolution(procedure, setup) or Resolution(0.0, MEASURED))
    try:
        return _figures(_with(procedure, **keys), points, context) != _figures(procedure, points, context)
    except InputError:
        return True


def model_keys(procedure: Procedure) -> Iterator[str]:
    """Yield the family's own keys whose figures go into the reference value."""
    model = procedure.model
    if not model.is_modelled(Role.STANDARD):
        return
    levels = [model.expected(point)[Role.STANDARD].value for point in _some_points(procedure)]
    for key, value in procedure.item:
        if key not in Item.model_fields and _nudged(value) != value:
            with suppress(InputError):
                other = _with(procedure, **{key: _nudged(value)}).model
                if any(other.reference_at(level) != model.reference_at(level) for level in levels):
                    yield key


def example_keys(procedure: Procedure, tried: Trial) -> Iterator[str]:
    """Yield the facts, besides the model's constants, that reach a figure and that only an installed sequence gives."""
    constants, reaching = set(model_keys(procedure)), {"data_sheet", *tried.keys}
    if not procedure.model.is_modelled(Role.UUT):  # no equation shows which of those in its plan do
        reaching |= procedure.planned_keys
    for key in (*family_facts(procedure), "data_sheet"):
        is_an_example = key in procedure.item.model_fields_set and not procedure.source.is_stated(key)
        if is_an_example and key in reaching and key not in constants:
            yield key


def _examples_in_U(procedure: Procedure, setup: Setup) -> Iterator[tuple[Text, str]]:
    """Yield each part of a family's facts that reaches U through its model and is not stated, with its dotted key."""
    if not (procedure.model.is_modelled(Role.UUT) and procedure.model.sources_at):
        return
    for key in sorted(set(family_facts(procedure)) - set(model_keys(procedure))):
        value = getattr(procedure.item, key)
        parts = {key: value}
        if isinstance(value, BaseModel):
            parts = {f"{key}.{name}": part for name, part in value if name in value.model_fields_set}
        unstated = [path for path in parts if not procedure.source.is_stated(*path.split("."))]
        if unstated and _nudged(value) != value and _changes_a_result(procedure, setup, **{key: _nudged(value)}):
            yield from ((_VALUE.format(name=_titled(procedure, path), entry=parts[path]), path) for path in unstated)


def _some_points(procedure: Procedure) -> list[Quantity]:
    points = list(dict.fromkeys(read.point for read in procedure.positions.values()))
    return [*points[:: 1 + len(points) // _MOST_TRIED], *points[-1:]]


def _constants(procedure: Procedure) -> Iterator[tuple[Text, str]]:
    """The model's inputs, and the family's own keys that go into the model."""
    item, model, is_stated = procedure.item, procedure.model, procedure.source.is_stated
    for name, entry in model.inputs.items():
        if name in item.inputs and not is_stated("inputs", name, "value"):
            yield _VALUE.format(name=_called(name, entry.title), entry=entry.value), f"inputs.{name}.value"
        if name in item.inputs and entry.sources and not is_stated("inputs", name, "sources"):
            yield _UNCERTAINTY.format(name=_called(name, entry.title)), f"inputs.{name}.sources"
    for key in model_keys(procedure):
        if not is_stated(key):
            value = getattr(item, key)
            shown = " – ".join(map(str, value)) if isinstance(value, tuple) else getattr(value, "value", value)
            entry_shown = value if isinstance(value, Quantity) else shown
            yield _VALUE.format(name=_titled(procedure, key), entry=entry_shown), key


def _of_cold_junctions(procedure: Procedure, setup: Setup) -> Iterator[tuple[Text, str]]:
    for role in procedure.sensor_roles:
        conversion = setup.equipment[role].conversion
        stated = stated_junction(conversion.cold_junction) if conversion else None
        if stated and stated.half_width is None and role in procedure.read_roles:
            yield _JUNCTION, "cold_junction"


def _of_the_uut(procedure: Procedure, setup: Setup) -> Iterator[tuple[Text, str]]:
    item, uut, is_stated = procedure.item, setup.uut, procedure.source.is_stated
    if not is_stated("range") and _range_counts(procedure, setup):
        yield _RANGE.format(low=range_of(item)[0], high=range_of(item)[1]), "range"
    if Role.UUT in procedure.read_roles or procedure.has_a_set_uut:
        resolution = _resolution(procedure, setup)
        if item.uut.by_eye and not (resolution and resolution.step):
            yield _DIAL, "division" if item.uut.fraction else "resolution"
        elif resolution and resolution.origin == EXAMPLE:
            yield _EXAMPLES["uut", "resolution"], "resolution"
    if procedure.model.limit and item.accuracy_class and not is_stated("accuracy_class"):
        yield _VALUE.format(name=tr("The class"), entry=item.accuracy_class), "accuracy_class"
    if item.uut.sensor and not is_stated("uut", "sensor"):
        yield _VALUE.format(name=tr("The sensor"), entry=item.uut.sensor), "sensor"
    yield from _of_cold_junctions(procedure, setup)
    if item.uut.repeatability and not (uut.repeatability or item.study or is_stated("uut", "repeatability")):
        yield _EXAMPLES["uut", "repeatability"], "repeatability"


def _in_the_job(procedure: Procedure, setup: Setup, tried: Trial, alone: bool) -> Iterator[Assumption]:
    """Yield what the job must state. What is of the UUT goes under [uut] if the run has one item."""
    item, of_item = procedure.item, f"items.{procedure.source.short}"
    of_uut = Role.UUT if alone else of_item
    for key in example_keys(procedure, tried):
        table = of_uut if key in Item.model_fields else of_item
        yield _in_job(what=tr("`{key}` is the example's.", key=key), key=key, table=table)
    if not procedure.positions:
        return
    for what, key in _of_the_uut(procedure, setup):
        yield _in_job(what=what, key=key, table=of_uut)
    for what, key in (*_examples_in_U(procedure, setup), *_constants(procedure)):
        yield _in_job(what=what, key=key, table=of_item)
    for key, own in (("resolution", setup.chain.standard.resolution), ("repeatability", item.study)):
        if getattr(item.standard, key) and not (own or procedure.source.is_stated("standard", key)):
            yield _in_job(what=_EXAMPLES["standard", key], key=f"standard.{key}", table=of_item)


def _lacks_accuracy(procedure: Procedure, role: str, facts: Equipment) -> bool:
    """No instrument is perfect, so an accuracy of zero states nothing."""
    if facts.has_certified_uncertainty or facts.data_sheet:
        return False
    if facts.curve or facts.accuracy:  # the meter that reads a curve has an error too
        return not counted(facts.accuracy)
    side = side_of(procedure, role)
    if side is None or not states_accuracy(procedure, role):
        return True
    return not (getattr(side, "data_sheet", None) or counted(side.accuracy))


def _has_output_meter(procedure: Procedure, facts: Equipment) -> bool:
    """Return whether the instrument in the role uut is a meter that reads the UUT out, as a transmitter's is."""
    model, side = procedure.model, procedure.item.uut
    is_a_bare_sensor = bool(facts.conversion and (side.sensor or model.source_in_budget))
    if is_a_bare_sensor or (side.tolerance_class and model.limit):
        return True
    return model.ideal_output or bool(procedure.item.uut.accuracy and not model.uut.fits(model.standard))


def _of_material_measures(role: str, facts: Equipment, name: str) -> Iterator[Text]:
    """A standard that gives no reading, and whose terms the family does not ask for, counts by its values."""
    if not (facts.measures or facts.has_certified_uncertainty):
        text = tr("The values of the {role} are not stated. Add `measures` under [instruments.{names}].")
        yield text.format(role=role_name(role), names=name)
    elif facts.accuracy or facts.data_sheet or facts.curve:
        text = tr(
            "The {role} counts by its `measures` alone. Under [instruments.{names}], take out `accuracy`, "
            "`data_sheet` and `curve`, and give each measure's `U` or `mpe`."
        )
        yield text.format(role=role_name(role), names=name)


def _of_each_measure(facts: Equipment, name: str) -> Iterator[Text]:
    for measure in facts.measures:
        if facts.certificate and facts.certificate.from_ and measure.correction and not facts.is_certified(measure):
            text = tr(
                "The certificate gives no value for {nominal}. "
                "Take that measure's `correction` out, under [instruments.{names}]."
            )
            yield text.format(nominal=measure.nominal, names=name)
        elif not (
            facts.is_certified(measure)
            or (measure.correction and measure.size("U", measure.nominal.unit))
            or measure.mpe
        ):
            text = tr(
                "The measure of {nominal} needs its `correction` and `U`, or else its `mpe`, "
                "under [instruments.{names}]."
            )
            yield text.format(nominal=measure.nominal, names=name)


def _of_one_instrument(procedure: Procedure, role: str, facts: Equipment, is_rated: bool, name: str) -> Iterator[Text]:
    """`is_rated` says that the evaluation asked for the role's terms."""
    is_standard, is_read = role in procedure.standards, role in procedure.read_roles
    if is_standard and not (is_rated or is_read):
        yield from _of_material_measures(role, facts, name)
        yield from _of_each_measure(facts, name)
    elif is_standard and not facts.states_accuracy and is_never_read(procedure, role, facts):
        yield from _of_each_measure(facts, name)
    elif (is_standard or (role == Role.UUT and _has_output_meter(procedure, facts))) and _lacks_accuracy(
        procedure, role, facts
    ):
        unrated = tr("The accuracy of the {role} is not stated.", role=role_name(role))
        yield _IN_STATION.format(unrated=_UNRATED.get(role, unrated), names=name)


def _lacks_the_source(procedure: Procedure, setup: Setup) -> bool:
    """Return whether a source that lies between the standard and the UUT adds nothing to U, or only an example."""
    item = procedure.item
    if item.source_is_standard or counted(setup.chain.source.accuracy):
        return False
    if any(each.of_source for each in item.standard.sources):
        return not procedure.source.is_stated("standard", "sources")
    return procedure.model.source_in_budget and not counted(item.standard.sources)


def in_the_station(procedure: Procedure, setup: Setup, tried: Trial, names: Mapping[str, str]) -> Iterator[Text]:
    """Yield what the station must state of the instruments that results rest on."""
    if not procedure.positions:
        return
    used = {role: setup.equipment[role] for role in procedure.roles if role != Role.SOURCE or role in tried.rated}
    for role, facts in used.items():
        yield from _of_one_instrument(procedure, role, facts, role in tried.rated, names.get(role, "NAME"))
    if _lacks_the_source(procedure, setup):
        remedy = _IN_STATION if Role.SOURCE in names else _NO_ENTRY
        yield remedy.format(unrated=_NO_BATH, names=names.get(Role.SOURCE))
    thermometers = [(Role.COLD_JUNCTION, junction.thermometer) for junction in setup.chain.junctions]
    if any(not facts.states_accuracy for _, facts in thermometers):
        yield _IN_STATION.format(unrated=_UNRATED[Role.COLD_JUNCTION], names=names.get(Role.COLD_JUNCTION, "NAME"))
    for role, facts in (*used.items(), *thermometers):
        if facts.lacks_drift:
            yield _NO_DRIFT.format(names=names.get(role, "NAME"))


def _under_its_table(text: Text, table: str) -> Text:
    return in_each_language(lambda lang: text.say(lang).replace("[items.NAME]", f"[{table}]"))


def assumptions(
    procedure: Procedure, setup: Setup, tried: Trial, names: Mapping[str, str], alone: bool
) -> Iterator[Assumption]:
    """Yield a message for each value that a result assumes, with the key to add to the job or the station.

    `tried` is the trial evaluation, `names` has each role's name in the station, and `alone` is true for a run of one
    item.
    """
    yield from _in_the_job(procedure, setup, tried, alone)
    yield from map(Assumption, in_the_station(procedure, setup, tried, names))
    yield from (Assumption(unused.text) for unused in tried.unused if unused.misleads)
    for note in tried.notes:
        if note.kind == "assumed":
            yield Assumption(_under_its_table(as_text(note.text), f"items.{procedure.source.short}"), note.key)
