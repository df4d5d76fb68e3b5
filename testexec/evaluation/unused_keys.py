"""The keys that the laboratory has stated, and that have no effect on an item's steps or figures."""

import math
from collections.abc import Iterator, Set
from typing import NamedTuple

from pydantic import BaseModel

from testexec.base import figure_names as names
from testexec.base.words import Text, tr
from testexec.evaluation.outcome import Outcome
from testexec.evaluation.terms import Setup
from testexec.procedure.instruments.conversions import stated_junction
from testexec.procedure.instruments.sensors import OF_A_SENSOR
from testexec.procedure.keys.item import ACTION_KEYS, Item
from testexec.procedure.keys.item_tables import OF_THE_CORE
from testexec.procedure.keys.job import Uut
from testexec.procedure.keys.key_use import NotesItsKeys
from testexec.procedure.keys.leeway import FACT
from testexec.procedure.keys.overrides import OF_UUT
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.deviations import deviations
from testexec.units.amount import Amount

# These say how a result is reached or shown. Any other that is unused leaves something undone, or out of U.
_OF_FORM = (
    "order",
    "sweep",
    "reapply",
    "express",
    "report",
    "spreads_of",
    "indication",
    "full_scale",
    "uut.by_eye",
    "standard.ratio",
)
_IN_U = ("sources", "repeatability")
_NO_EFFECT = tr("`{key}` has no effect on {procedure}. Take it out.")
_NO_JUNCTION = tr(
    "`cold_junction` has no effect, as no thermocouple's voltage is converted. "
    "Where an instrument works in degrees, only a half-width after ± counts."
)
_NO_VERDICT = tr("`decision` gives {procedure} no verdict, since no figure has a limit. Add limits, or take it out.")
_SHEET_DISPLACED = tr("The sequence has its own `limits`, so the UUT's data sheet plays no part.")
_CLASS_OVERRIDDEN = tr("`limits` are stated too, so the verdicts go by those, and not by the `accuracy_class`.")
_CLASS_NOT_VERIFIED = tr("A verification goes by its regulation's limits, so the `accuracy_class` plays no part.")
_CLASS_DISPLACED = tr("The UUT's data sheet gives the limits, so its `accuracy_class` plays no part.")


class UnusedKey(NamedTuple):
    """A dotted key with no effect, and what to say of it.

    If it `misleads`, a certificate would describe what was not done. If it `endangers`, it has a check or a wait.
    """

    key: str
    text: Text
    misleads: bool
    endangers: bool = False


def _given(table: BaseModel, prefix: str = "") -> Iterator[tuple[str, object, bool]]:
    """Yield each key that a family could ignore and that is not at its default, its value, and whether it is a fact."""
    for name, field in type(table).model_fields.items():
        value = table.__dict__[name]
        if isinstance(value, NotesItsKeys) and isinstance(value, BaseModel) and not prefix:
            yield from _given(value, f"{name}.")
        elif OF_THE_CORE not in field.metadata and value != field.get_default(call_default_factory=True):
            yield prefix + name, value, FACT in field.metadata


def _is_used(key: str, value: object, used: Set[str]) -> bool:
    """Each of a role's sources is noted by its number, unless a family has looked at them all."""
    return key in used or (isinstance(value, tuple) and all(f"{key}.{number}" in used for number in range(len(value))))


def _endangers(procedure: Procedure, key: str) -> bool:
    if key not in ACTION_KEYS:
        return False
    for action in getattr(procedure.item, key):
        is_a_check_or_wait = action.check is not None or action.wait is not None or action.check_zero is not None
        if action.required or (is_a_check_or_wait and procedure.sets):
            return True
    return False


def _misleads(procedure: Procedure, key: str, is_a_fact: bool) -> bool:
    if key.partition(".")[0] not in Item.model_fields:  # a family may look at its own keys later, in a step
        return False
    if any(deviation.code == f"method {key}" for deviation in deviations(procedure)):
        return True
    return key.rpartition(".")[2] in _IN_U or not (is_a_fact or key in _OF_FORM)


def _is_a_class(limit: Amount, grade: float | None) -> bool:
    return (
        grade is not None and not (limit.fixed or limit.of_reading) and math.isclose(100 * limit.of_full_scale, grade)
    )


def _why_a_class_is_displaced(procedure: Procedure, gives_the_limits: bool) -> Text | None:
    item = procedure.item
    if item.data_sheet and not item.limits:
        return _CLASS_DISPLACED
    if gives_the_limits:
        return None
    if item.verifies and item.limits == procedure.asked.limits:
        return _CLASS_NOT_VERIFIED
    return _CLASS_OVERRIDDEN


def _of_limits(procedure: Procedure, used: Set[str]) -> Iterator[UnusedKey]:
    """A class is also written as `limits`, and a family may look at either."""
    item, is_stated = procedure.item, procedure.source.is_stated
    is_judged = item.decision is not None

    def unused(key: str) -> UnusedKey:
        return UnusedKey(key, _NO_EFFECT.format(key=key, procedure=procedure.name), is_judged)

    is_of_the_class = all(_is_a_class(piece.error, item.accuracy_class) for piece in item.limits)
    if item.limits and is_stated("data_sheet"):
        yield UnusedKey("data_sheet", _SHEET_DISPLACED, False)
    if is_stated("accuracy_class") and "accuracy_class" not in used:
        if why := _why_a_class_is_displaced(procedure, is_of_the_class):
            yield UnusedKey("accuracy_class", why, False)
        elif "limits" not in used:
            yield unused("accuracy_class")
    if not (item.limits and is_stated("limits")):
        return
    if "limits" not in used and not is_of_the_class:
        yield unused("limits")
    for name in (names.REPEATABILITY, names.HYSTERESIS):
        if any(getattr(piece, name) for piece in item.limits) and f"limits.{name}" not in used:
            yield unused(f"limits.{name}")


def unused_junction(procedure: Procedure, setup: Setup) -> Iterator[UnusedKey]:
    """Yield a UUT's `cold_junction` if it goes neither into a conversion nor into U."""
    side = procedure.item.uut
    if not (side.cold_junction and side.sensor and procedure.sensor_roles):
        return
    stated, working = stated_junction(side.cold_junction), [setup.equipment[role] for role in procedure.sensor_roles]
    is_in_degrees = any(each.is_rated for each in working) and not any(each.conversion for each in working)
    if side.sensor.startswith("Pt") or (is_in_degrees and not (stated and stated.half_width)):
        yield UnusedKey("uut.cold_junction", _NO_JUNCTION, False)


def unused_keys(procedure: Procedure, uut: Uut, outcome: Outcome, evaluated: Set[str]) -> Iterator[UnusedKey]:
    """Yield each unused key. `outcome` is a trial evaluation's, and `evaluated` has the keys that it looked at."""
    used, is_stated = {*procedure.planned_keys, *evaluated}, procedure.source.is_stated
    stated = {key: (value, is_a_fact) for key, value, is_a_fact in _given(procedure.item) if is_stated(*key.split("."))}
    if outcome.figures:
        own = (key for key in OF_UUT if key not in OF_A_SENSOR)  # those are among the item's keys already
        stated |= {f"uut.{key}": (value, True) for key in own if (value := uut.__dict__[key])}
        yield from _of_limits(procedure, used)
        if procedure.item.decision and not outcome.judged:
            yield UnusedKey("decision", _NO_VERDICT.format(procedure=procedure.name), True)
    for key, (value, is_a_fact) in stated.items():
        is_of_figures = key not in ACTION_KEYS and not outcome.figures  # a rig's keys reach its checklists too
        if key in ("limits", "accuracy_class", "decision") or is_of_figures or _is_used(key, value, used):
            continue
        text = _NO_EFFECT.format(key=key, procedure=procedure.name)
        yield UnusedKey(key, text, _misleads(procedure, key, is_a_fact), _endangers(procedure, key))
