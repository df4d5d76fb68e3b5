"""Each key, when it is changed, changes the plan or a figure, or else is refused or named as unused."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from testexec.base.enums import Role
from testexec.base.errors import InputError
from testexec.base.toml_files import Data, merge
from testexec.base.words import tr
from testexec.evaluation.trial import made_up_outcome
from testexec.guarantees.subject import JUDGED, Breach, GuaranteeCheck, NotApplicable, Subject
from testexec.preparation.prepared import PreparedRun
from testexec.procedure.keys.item import ACTION_KEYS, Item
from testexec.procedure.plan import Procedure
from testexec.procedure.points import points_of
from testexec.recording.figure_rows import rows_of
from testexec.units import Quantity

_SCATTER = 1e-3  # of each made-up reading, so that it matters how they are summed up
_IGNORED = tr(
    "Changing `{key}` changes neither the plan nor a figure. The family reads the key, so it is not named as unused. "
    "Make it count, refuse it with an InputError, or leave it unread for the core."
)
_NO_TERM = tr(
    "Changing `{key}` changes no figure. Put `data.terms({role!r}, level, point=point)` into each uncertainty."
)
_ROOMY = "50 %rdg"


class _Change(NamedTuple):
    """Other values for one key. `setting` has the keys without which it could make no difference."""

    key: str
    values: tuple[Any, ...]
    setting: Data | None = None


def _nested(key: str, value: Any) -> Data:
    first, _, rest = key.partition(".")
    if first == "limits" and rest:
        return {"limits": [{"error": _ROOMY, rest: value}]}
    return {first: _nested(rest, value) if rest else value}


def _other(value: object, *choices: object) -> tuple[object, ...]:
    return tuple(choice for choice in choices if choice != value)[:1]


def _of_the_plan(procedure: Procedure, stated: Data) -> Iterator[_Change]:
    item, points = procedure.item, points_of(procedure.item)
    for key in ACTION_KEYS:
        yield _Change(key, ([*stated.get(key, ()), {"check": "selftest", "required": True}],))
    yield _Change("settle.hold", (f"{item.settle.hold + 7} s",))
    yield _Change("settle.within", ("3.3 %rdg",))
    for read in list(procedure.positions.values())[:1]:
        unit = (procedure.roles.get(Role.STANDARD) or read.point.unit).text or "1"
        yield _Change("settle.drift", (f"0.033 {unit}/s",), {"settle": {"hold": f"{item.settle.hold + 7} s"}})
    if len(points) > 1:
        yield _Change("points", ([str(point) for point in points[:-1]],))
    yield _Change("sweep", _other(item.sweep, "up-down", "points"))
    yield _Change("directions", (["cw"] if len(item.directions) == 2 else ["cw", "ccw"],))
    yield _Change("reverse", _other(item.reverse, "sign", "operator"), {"directions": ["cw", "ccw"]})
    yield _Change("cycles", (item.cycles + 1,))
    yield _Change("repeats", (item.repeats + 1,))
    yield _Change("order", ([*item.order, "uut"],))
    yield _Change("reapply", (not item.reapply,), {"repeats": item.repeats + 1})
    yield _Change("trim", ("0.33 %rdg",))
    yield _Change("study", ({"readings": 3},))


def _of_the_figures(procedure: Procedure) -> Iterator[_Change]:
    item, several = procedure.item, {"cycles": procedure.item.cycles + 1}
    yield _Change("summary", _other(item.summary, "worst", "mean"), several)
    yield _Change("express", ("relative", "absolute"))
    yield _Change("report", ([] if item.report else ["repeatability"],))
    yield _Change("indication", _other(item.indication, "both", "larger"), several)
    yield _Change("coverage", ({"k": 3.3},))
    yield _Change("limits", ([{"error": "3.3 %rdg"}],))
    yield _Change("decision", ({"rule": "guard-band", "multiple": 3.3},))
    for name in ("repeatability", "hysteresis"):
        yield _Change(f"limits.{name}", ("3.3 %rdg",), {**JUDGED, "limits": [{"error": _ROOMY}]})
    for role in (Role.STANDARD, Role.UUT):
        yield _Change(f"{role}.accuracy", ([{"u": "3.3 %rdg"}],))
        yield _Change(f"{role}.sources", ([{"u": "3.3 %rdg"}],))
        yield _Change(f"{role}.repeatability", ({"s": "3.3 %rdg", "dof": 9},))
        if role in procedure.read_roles and (unit := procedure.roles[role]):
            yield _Change(f"{role}.resolution", (f"{0.33 * (procedure.scale_in(role, unit) or 1.0):.2g} {unit}",))


def _scaled(value: Any, factor: float) -> Any:
    """Return a key's value with each number in it multiplied."""
    if isinstance(value, dict):
        return {key: _scaled(inner, factor) for key, inner in value.items()}
    if isinstance(value, list):
        return [_scaled(inner, factor) for inner in value]
    if isinstance(value, str):
        with suppress(InputError):
            quantity = Quantity.parse(value)
            return str(Quantity(quantity.value * factor, quantity.unit))
    if type(value) in (int, float):
        return type(value)(value * factor)
    return value


def _of_the_family(stated: Data) -> Iterator[_Change]:
    """A number may be a threshold that shows only far from where it is, so several sizes are tried."""
    for key, value in stated.items():
        if key not in Item.model_fields and _scaled(value, 2) != _scaled(value, 1):
            yield _Change(key, tuple(_scaled(value, factor) for factor in (2, 1000, 0.001)))


def _effect(prepared: PreparedRun) -> object:
    """Return all that the keys lead to: the steps, and the figures and notes of made-up readings."""
    [assignment] = prepared.assignments
    procedure = assignment.procedure
    outcome = made_up_outcome(procedure, assignment.setup(prepared.job.uut[0], 0), _SCATTER)
    return procedure.blocks, rows_of(procedure, outcome), assignment.trials[0].notes


def _is_named(prepared: PreparedRun, key: str) -> bool:
    return any(unused.key == key for unused in prepared.assignments[0].trials[0].unused)


def _counts(subject: Subject, change: _Change) -> None:
    if change.key not in ACTION_KEYS:
        subject.needs_figures()
    try:
        before = _effect(subject.prepare(change.setting))
    except InputError as error:
        raise NotApplicable(error.cause) from None
    for value in change.values:
        try:
            changed = subject.prepare(merge([change.setting or {}, _nested(change.key, value)]))
        except InputError:
            return
        if _is_named(changed, change.key) or _effect(changed) != before:
            return
    role = change.key.partition(".")[0]
    text = _NO_TERM if role in (Role.STANDARD, Role.UUT) else _IGNORED
    raise Breach(text.format(key=change.key, role=role))


def checks(subject: Subject) -> Iterator[GuaranteeCheck]:
    """Yield a check for each shared key that a family could ignore, and for each of its own numbers."""
    procedure = subject.procedure
    stated = merge(layer.data for layer in procedure.source.layers)
    for change in (*_of_the_plan(procedure, stated), *_of_the_figures(procedure), *_of_the_family(stated)):
        yield GuaranteeCheck(f"key {change.key}", partial(_counts, subject, change))
