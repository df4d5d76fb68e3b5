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
from testexec.evaluation.budgets import EXAMPLE, Context, Estimate, point_budget, reading_step, states_accuracy
from testexec.evaluation.figure_tally import Trial
from testexec.evaluation.role_terms import Setup
from testexec.evaluation.visits import Visit
from testexec.metrology.sources import counted
from testexec.procedure.describe import role_name
from testexec.procedure.equipment import Chain, Equipment
from testexec.procedure.item import FACT, Item
from testexec.procedure.job import Uut
from testexec.procedure.plan import Procedure
from testexec.procedure.points import form_at, range_of
from testexec.units import Quantity

_IN_JOB = tr("{what} Add `{key}` to the job, under [{table}].")
_IN_STATION = tr("{unrated} Add `accuracy` to the station, under [instruments.{names}].")
_NO_DRIFT = tr(
    "A certificate does not say how far its instrument has drifted since. "
    "Add `drift` to the station, under [instruments.{names}]."
)
_RANGE = tr("The UUT's range is taken to be {low} to {high}.")
_VALUE = tr("{name} is the example's, {entry}.")
_UNCERTAINTY = tr("The uncertainty of {name} is the example's.")
_DIAL = tr("The scale division is not known, and typed digits do not show it.")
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


def _in_table(text: Text, table: str) -> Text:
    return in_each_language(lambda lang: text.say(lang).replace("[items.NAME]", f"[{table}]"))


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


def _range_counts(procedure: Procedure, points: list[Quantity], context: Context) -> bool:
    rules, (low, high) = procedure.asked.point_rules, range_of(procedure.item)
    wider = Quantity(high.value + 0.1 * ((high.value - low.value) or 1.0), high.unit)
    with suppress(InputError):
        other = _with(procedure, range=(low, wider))
        return (
            rules.lower_end
            or rules.upper_end
            or _figures(other, points, context) != _figures(procedure, points, context)
        )
    return True


def model_keys(procedure: Procedure) -> Iterator[str]:
    """The family's own keys whose figures go into the reference value."""
    if (model := procedure.model).roles:
        return
    levels = [model.expected(point)[Role.STANDARD].value for point in _some_points(procedure)]
    for key, value in procedure.item:
        if key not in Item.model_fields and _nudged(value) != value:
            with suppress(InputError):
                other = _with(procedure, **{key: _nudged(value)}).model
                yield from [key] * any(other.reference_at(level) != model.reference_at(level) for level in levels)


def _some_points(procedure: Procedure) -> list[Quantity]:
    points = list(dict.fromkeys(read.point for read in procedure.positions.values()))
    return [*points[:: 1 + len(points) // _MOST_TRIED], *points[-1:]]


def _constants(procedure: Procedure) -> Iterator[tuple[Text, str]]:
    """The model's inputs, and the family's own keys that go into the model."""
    item, model, is_stated = procedure.item, procedure.model, procedure.source.is_stated
    for name, entry in model.inputs.items():
        if name in item.inputs and not is_stated("inputs", name, "value"):
            yield _VALUE.format(name=name, entry=entry.value), f"inputs.{name}.value"
        if name in item.inputs and entry.sources and not is_stated("inputs", name, "sources"):
            yield _UNCERTAINTY.format(name=name), f"inputs.{name}.sources"
    for key in model_keys(procedure):
        if not is_stated(key):
            value = getattr(item, key)
            shown = " – ".join(map(str, value)) if isinstance(value, tuple) else getattr(value, "value", value)
            yield _VALUE.format(name=key, entry=value if isinstance(value, Quantity) else shown), key


def _of_the_uut(procedure: Procedure, points: list[Quantity], context: Context) -> Iterator[tuple[Text, str]]:
    item, uut, is_stated = procedure.item, context.uut, procedure.source.is_stated
    if not is_stated("range") and _range_counts(procedure, points, context):
        yield _RANGE.format(low=range_of(item)[0], high=range_of(item)[1]), "range"
    step = reading_step(procedure, uut, context.chain.meter)
    if not (step and step[0]) and item.uut.by_eye:
        yield _DIAL, "division" if item.uut.fraction else "resolution"
    elif step and step[1] == EXAMPLE:
        yield _EXAMPLES["uut", "resolution"], "resolution"
    if item.uut.repeatability and not (uut.repeatability or item.study or is_stated("uut", "repeatability")):
        yield _EXAMPLES["uut", "repeatability"], "repeatability"


def _unrated(procedure: Procedure, chain: Chain) -> Iterator[str]:
    item, model, is_stated = procedure.item, procedure.model, procedure.source.is_stated

    def lacks(role: str, own: Equipment) -> bool:
        """No instrument is perfect, so an accuracy of zero states nothing."""
        if own.has_certified_uncertainty or own.data_sheet:
            return False
        if own.curve:  # the meter that reads it has an error too
            return not counted(own.accuracy)
        if getattr(getattr(item, role), "data_sheet", None) and is_stated(role, "data_sheet"):
            return False
        return not counted(own.accuracy or (getattr(item, role).accuracy if is_stated(role, "accuracy") else ()))

    if lacks(Role.STANDARD, chain.standard):
        yield Role.STANDARD
    has_meter = model.ideal_output or (item.uut.accuracy and not model.uut.fits(model.standard))
    if has_meter and lacks(Role.UUT, chain.meter):
        yield Role.UUT
    if any(not junction.thermometer.states_accuracy for junction in chain.junctions):
        yield Role.COLD_JUNCTION


def assumptions(
    procedure: Procedure, uut: Uut, chain: Chain, names: Mapping[str, str], alone: bool
) -> Iterator[Assumption]:
    """Yield a message for each value that a result assumes, with the key to add to the job or the station.

    `names` has each role's name in the station, and `alone` is true for a run of one item.
    """
    if procedure.model.roles or not (points := _some_points(procedure)):
        return
    item, table = procedure.item, f"items.{procedure.source.short}"
    for what, key in _of_the_uut(procedure, points, Context(chain, uut)):
        yield _in_job(what=what, key=key, table=Role.UUT if alone else table)
    for what, key in _constants(procedure):
        yield _in_job(what=what, key=key, table=table)
    for key, own in (("resolution", chain.standard.resolution), ("repeatability", item.study)):
        if getattr(item.standard, key) and not (own or procedure.source.is_stated("standard", key)):
            yield _in_job(what=_EXAMPLES["standard", key], key=f"standard.{key}", table=table)
    for role in _unrated(procedure, chain):
        yield Assumption(_IN_STATION.format(unrated=_UNRATED[role], names=names.get(role, "NAME")))
    thermometers = [(Role.COLD_JUNCTION, junction.thermometer) for junction in chain.junctions]
    for role, facts in ((Role.STANDARD, chain.standard), (Role.UUT, chain.meter), *thermometers):
        if facts.lacks_drift:
            yield Assumption(_NO_DRIFT.format(names=names.get(role, "NAME")))


def example_keys(procedure: Procedure) -> Iterator[str]:
    """Yield the facts of a family with its own figures that only an installed sequence gives."""
    item, fields = procedure.item, type(procedure.item).model_fields
    own = [key for key, field in fields.items() if key not in Item.model_fields and FACT in field.metadata]
    for key in (*own, "data_sheet", *["range"] * bool(procedure.model.roles)):
        if key in item.model_fields_set and not procedure.source.is_stated(key) and key not in model_keys(procedure):
            yield key


def assumptions_of_figures(
    procedure: Procedure, setup: Setup, tried: Trial, names: Mapping[str, str], alone: bool
) -> Iterator[Assumption]:
    """Yield what `assumptions` cannot see in a family with its own figures. `tried` is its trial evaluation."""
    item, table, is_stated = procedure.item, f"items.{procedure.source.short}", procedure.source.is_stated
    for key in example_keys(procedure):
        of_uut = alone and key in Item.model_fields
        yield _in_job(what=tr("`{key}` is the example's.", key=key), key=key, table=Role.UUT if of_uut else table)
    for key in ("resolution", "repeatability") if procedure.model.roles else ():
        if getattr(item.uut, key) and not (getattr(setup.uut, key) or is_stated("uut", key)):
            yield _in_job(what=_EXAMPLES["uut", key], key=key, table=Role.UUT if alone else table)
    for role, facts in setup.equipment.items() if procedure.model.roles else ():
        counts = bool(counted(facts.accuracy) or facts.data_sheet or facts.has_certified_uncertainty)
        if role in procedure.standards and (role in tried.rated or role in procedure.read_roles):
            if not (counts or states_accuracy(procedure, role)):
                what = tr("The accuracy of the {role} is not stated.", role=role_name(role))
                yield Assumption(_IN_STATION.format(unrated=what, names=names.get(role, "NAME")))
        elif role in procedure.standards and not (facts.measures or facts.has_certified_uncertainty):
            text = tr("The values of the {role} are not stated. Add `measures` under [instruments.{names}].")
            yield Assumption(text.format(role=role_name(role), names=names.get(role, "NAME")))
        elif role in procedure.standards and (facts.accuracy or facts.data_sheet or facts.curve):
            text = tr(
                "The {role} counts by its `measures` alone. Under [instruments.{names}], take out `accuracy`, "
                "`data_sheet` and `curve`, and give each measure's `U` or `mpe`."
            )
            yield Assumption(text.format(role=role_name(role), names=names.get(role, "NAME")))
        if facts.lacks_drift and not (facts.measures and all(each.drift for each in facts.measures)):
            yield Assumption(_NO_DRIFT.format(names=names.get(role, "NAME")))
    for note in tried.notes:
        if note.kind == "assumed":
            yield Assumption(_in_table(as_text(note.text), table), note.key)
