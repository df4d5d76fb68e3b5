"""Each check of `selftest SEQUENCE` passes on a sound family, and fails on one that is spoilt in its own way."""

import itertools
import random
from dataclasses import dataclass, field, replace
from typing import Annotated

import pytest
from support import cli, write

from testexec.api import (
    BY_POINT,
    FACT,
    Family,
    Figure,
    InputError,
    Item,
    Model,
    Note,
    Quantity,
    QuantityField,
    RoleSpec,
    parse_unit,
    plus_minus,
    points_of,
    scatter,
    steps,
    term,
)
from testexec.guarantees.trying import try_guarantees
from testexec.registry import installed
from testexec.testing import assert_guarantees

VOLT = parse_unit("V")
ROLES = {"source": RoleSpec(VOLT), "standard": RoleSpec(VOLT, standard=True), "uut": RoleSpec(VOLT)}
SEQUENCE = {
    "family": "mine",
    "points": ["10 V", "50 V", "100 V"],
    "range": ["0 V", "100 V"],
    "repeats": 2,
    "limits": [{"error": "1 V"}],
    "simulation": {"roles": {"standard": {"station": {"accuracy": [{"u": "0.01 V"}]}}}},
}


def plan(item, model):
    for position, point in enumerate(points_of(item)):
        read = steps.Read(position, point, ("standard", "uut"), item.repeats)
        yield steps.Block(str(point), (steps.Set(point, point), read))


def sound(data, point):
    terms = [*data.terms("standard", point.point), *data.terms("uut", point.point), scatter(point.values("uut"))]
    error = point.mean("uut") - point.mean("standard")
    return point.figure("error", "Error", error, uncertainty=data.uncertainty(*terms))


@pytest.fixture
def install(monkeypatch):
    """Installs a family whose points each get what `spoil` makes of their sound figure."""

    def installing(spoil=lambda figure, data, point: [figure], sequence=None, **parts):
        def evaluate(data):
            for point in data.points:
                yield from spoil(sound(data, point), data, point)

        family = Family("mine", "Mine", Item, lambda item: Model(roles=ROLES), plan, evaluate=evaluate, by_point=True)
        monkeypatch.setitem(installed().families, "mine", replace(family, **parts))
        return write("mine.toml", SEQUENCE | (sequence or {}))

    return installing


def failure(path, name):
    """The message of the one check of this name, which must fail."""
    *_, found = try_guarantees([path], None, lambda _, check: check == name)
    assert (found.name, found.ok) == (name, False)
    return str(found.message)


def test_a_sound_family_passes_through_the_command_and_gets_its_record(install):
    found = cli("selftest", install(), "--json", "-o", "record.html").json
    assert [check for check in found["checks"] if not check["ok"]] == []
    assert {check["sequence"] for check in found["checks"]} == {"mine.toml"}
    assert len({check["guarantee"] for check in found["checks"] if not check["skipped"]}) == 8
    assert "fault garbled:standard" in open("record.html", encoding="utf-8").read()  # noqa: SIM115


def negated(figure, data, point):
    yield replace(figure, value=-figure.value)


def test_a_failure_is_exit_1_and_says_what_to_change(install, monkeypatch):
    monkeypatch.setattr("testexec.guarantees.faults.checks.__code__", (lambda subject: iter(())).__code__)
    assert "An error is the indication less the reference value" in cli("selftest", install(negated), status=1).out


def test_pytest_gets_the_same_checks(install):
    with pytest.raises(AssertionError, match="mine, error comes back: "):
        assert_guarantees(install(negated), share=0.2, seed=seed_that_takes("error comes back"))


def seed_that_takes(name):
    return next(seed for seed in itertools.count() if random.Random(f"{seed} mine {name}").random() < 0.2)


def test_a_job_needs_a_sequence():
    assert "--job goes with a sequence" in cli("selftest", "--job", write("job.toml", {}), status=2).err


def without_the_standard(figure, data, point):
    yield replace(figure, uncertainty=data.uncertainty(term("guess", 0.01)))


def from_the_setting(figure, data, point):
    yield replace(figure, value=point.mean("uut") - point.point.value)


def from_nothing(figure, data, point):
    yield replace(figure, name="gap", value=0.0)


def with_a_counter(figure, data, point, calls=itertools.count()):  # noqa: B008
    yield replace(figure, value=figure.value + 1e-3 * next(calls))


def never_out(figure, data, point):
    yield replace(figure, value=min(figure.value, 0.1))


def tared(figure, data, point):
    yield replace(figure, value=figure.value - sound(data, data.points[0]).value)


def own_band(figure, data, point):
    span = abs(figure.value) + figure.uncertainty.U
    yield replace(figure, name="gap")
    yield point.figure("span", "Span", span, upper=point.limit, for_reference=True)


def hiding_the_standard(figure, data, point):
    yield replace(figure, uncertainty=data.uncertainty(term("all", figure.uncertainty.u)))


def unitless(figure, data, point):
    yield figure
    yield point.figure("shown", "Shown", point.mean("uut"), "", uncertainty=figure.uncertainty)


def raw_title(figure, data, point):
    yield replace(figure, title="mean_error")


def for_developers(figure, data, point):
    yield figure
    yield Note("Set `gain_mode` first.")


def raw_answer(figure, data, point):
    yield from (figure, point.figure("mode", "Mode", "fast_ramp"))


def name_as_title(figure, data, point):
    yield replace(figure, title="error")


def advising(figure, data, point):
    yield from (figure, Note("The leads were long. Check them before the next run."))


def printed_twice(figure, data, point):
    yield from (figure, replace(figure, name="copy"))


def in_a_second_table(figure, data, point):
    yield from (figure, replace(figure, name="copy", title="Deviation", table="Summary"))


def unjudged(figure, data, point):
    yield replace(figure, name="gap")


def reading_and_dropping(figure, data, point):
    assert data.item.summary
    yield figure


@pytest.mark.parametrize(
    ("spoil", "check", "advice"),
    [
        (negated, "error comes back", "should be 0.15 V, and is -0.15 V"),
        (from_nothing, "error comes back", "no figure moved"),
        (reading_and_dropping, "key summary", "Make it count"),
        (without_the_standard, "standard is in U", 'Add `data.terms("standard", level)`'),
        (from_the_setting, "standard is corrected", "not from the nominal point"),
        (never_out, "a wrong gain fails", "no figure failed"),
        (tared, "an offset fails or is shown", "Give the zero as one"),
        (own_band, "no guard band of its own", "leave the guard band to the decision rule"),
        (hiding_the_standard, "a coarse standard is remarked on", "passed with no deviation"),
        (with_a_counter, "a second evaluation agrees", "must depend on its argument alone"),
        (with_a_counter, "a resumed run agrees", "must depend on its argument alone"),
        (with_a_counter, "its sheet agrees", "From a sheet"),
        (with_a_counter, "its form agrees", "From a form"),
        (with_a_counter, "other units agree", "In other units"),
        (unjudged, "a dead UUT is named", "the summary does not say so"),
        (unitless, "figures have units", "has no unit"),
        (raw_title, "the certificate is for customers", "is a raw key"),
        (for_developers, "the certificate is for customers", "`gain_mode`"),
        (raw_answer, "the certificate is for customers", "'fast_ramp'"),
        (name_as_title, "the certificate is for customers", "is a raw key"),
        (advising, "no advice to the laboratory", "Check them"),
        (printed_twice, "no table repeats another", "`error` again as `copy`"),
        (in_a_second_table, "no table repeats another", "`error` again as `copy`"),
    ],
)
def test_a_spoilt_evaluation_is_found(install, spoil, check, advice):
    assert advice in failure(install(spoil), check)


def test_a_limit_that_no_guard_band_reaches_is_found(install):
    def apart(figure, data, point):
        yield replace(figure, name="gap")
        yield point.figure("copy", "Copy", figure.value, **plus_minus(point.limit))

    assert "Put the limits on the figure that has the uncertainty" in failure(install(apart), "the guard band counts")


def test_a_family_with_no_standard_is_found(install):
    roles = {**ROLES, "standard": RoleSpec(VOLT)}
    path = install(model=lambda item: Model(roles=roles))
    assert "RoleSpec(standard=True)" in failure(path, "a standard is declared")


def test_a_plan_that_changes_by_itself_is_found(install):
    def wandering(item, model, calls=itertools.count()):  # noqa: B008
        return [replace(block, prepare=(steps.Hold(next(calls), "waiting"),)) for block in plan(item, model)]

    assert "must depend on the keys alone" in failure(install(plan=wandering), "a second evaluation agrees")


@pytest.mark.parametrize("marks", [(FACT,), (FACT, BY_POINT)])
def test_limits_that_go_by_position_are_found_unless_they_are_marked(install, marks):
    class Keys(Item):
        mpe: Annotated[tuple[QuantityField, ...], *marks]

    def by_position(figure, data, point):
        yield replace(figure, **plus_minus(data.item.mpe[point.position]))

    path = install(by_position, {"mpe": ["1 V", "2 V", "3 V"]}, keys=Keys)
    *_, found = try_guarantees([path], None, lambda _, check: check == "limits go by the point")
    assert (found.ok, found.skipped) == (BY_POINT in marks, False)


def test_a_difference_of_temperature_that_is_stored_as_a_level_is_found(install):
    celsius = parse_unit("°C")
    roles = {"source": RoleSpec(celsius), "standard": RoleSpec(celsius, standard=True), "uut": RoleSpec(celsius)}
    keys = {"points": ["50 °C"], "range": ["0 °C", "100 °C"], "limits": [], "simulation": {}}
    path = install(unjudged, keys, model=lambda item: Model(roles=roles))
    assert "Give it is_difference=True" in failure(path, "levels and differences")


@dataclass(frozen=True)
class Trusting(steps.Custom):
    """Records zero if the meter does not answer."""

    read: steps.Read

    def describe(self):
        return "read"

    def roles(self):
        return ["uut"]

    def reads(self):
        return [self.read]

    def perform(self, bench):
        def trustingly(driver):
            try:
                return driver.read().quantity
            except Exception:
                return Quantity(0.0, VOLT)

        bench.record(self.read, bench.call("uut", trustingly))


def test_a_fault_that_a_plugins_step_makes_a_result_is_found(install):
    def trusting(item, model):
        for position, point in enumerate(points_of(item)):
            reads = steps.Read(position, point, ("standard",)), Trusting(steps.Read(position, point, ("uut",)))
            yield steps.Block(str(point), (steps.Set(point, point), *reads))

    assert "where it should be" in failure(install(plan=trusting), "fault overload:uut@1")


def test_a_family_that_cannot_run_is_a_failure_and_is_tried_no_further(install):
    def stopping(item, model):
        yield steps.Block("far", (steps.Settle("standard", Quantity(5.0, VOLT), 0.1, 1, 2, 1),))
        yield from plan(item, model)

    [found] = try_guarantees([install(plan=stopping)])
    assert "The simulated run was not complete" in str(found.message)


# These guards are the core's, so no family can break them. The core is spoilt instead.
@pytest.mark.parametrize(
    ("guard", "check", "keys"),
    [
        ("preparation.prepared.PreparedRun.findings", "standard overdue is refused", {}),
        ("evaluation.outcome.remarks_on", "limits that end short are noted", {}),
        (
            "evaluation.outcome.remarks_on",
            "each limit has a verdict",
            {"points": ["0 V", "100 V"], "limits": [{"error": "1 %rdg"}]},
        ),
        ("guarantees.faults.concerns", "fault dead:uut@2", {}),
        ("safety.interlock.Interlock.switch_off", "fault timeout:uut@2", {}),
    ],
)
def test_a_guard_that_is_taken_out_of_the_core_is_missed(install, monkeypatch, guard, check, keys):
    monkeypatch.setattr(f"testexec.{guard}", lambda *_: {})
    assert failure(install(sequence=keys), check)


def test_a_source_that_is_tried_again_and_again_is_found(install, monkeypatch):
    monkeypatch.setattr("testexec.safety.interlock.Interlock.trip", lambda *_: None)
    monkeypatch.setattr("testexec.safety.interlock.Interlock.judge", lambda *_: None)
    assert "switched on again and again" in failure(install(), "fault runaway@2")


def test_a_measure_that_is_exact_without_its_value_is_found(monkeypatch):
    monkeypatch.setattr("testexec.procedure.instruments.equipment.Equipment.measure", lambda self, *_: self.measures[0])
    assert "Equipment.measure" in failure("general/weights", "standard without values")


@dataclass(frozen=True)
class Remembering(steps.Custom):
    """Keeps the zero of the first point in memory, where a resumed run does not find it."""

    position: int
    memory: dict = field(compare=False)

    def describe(self):
        return "zero"

    def perform(self, bench):
        if self.position == 0:
            self.memory["zero"] = 0.0
        assert "zero" in self.memory


def test_a_plan_that_cannot_be_resumed_is_found(install):
    def remembering(item, model):
        memory = {}
        for position, block in enumerate(plan(item, model)):
            yield replace(block, steps=(Remembering(position, memory), *block.steps))

    assert "was not complete when resumed" in failure(install(plan=remembering), "a resumed run agrees")


def without_U(figure, data, point):
    yield replace(figure, uncertainty=None)


def bare_gap(figure, data, point):
    yield replace(figure, name="gap", uncertainty=None)


def only_at_the_point(figure, data, point):
    if point.mean("standard") > 1.005 * point.point.value:
        raise InputError("the standard is off the point.")
    yield figure


def from_the_first_point(figure, data, point):
    if len(data.points) > 1 and data.points[0].point.value != 10:
        raise InputError("the zero is missing.")
    yield figure


def with_roles(roles, setting="source", reading=("standard", "uut")):
    """The parts of a family that sets one of these roles, and gives the mean of the first that it reads."""

    def planned(item, model):
        for position, point in enumerate(points_of(item)):
            yield steps.Block(str(point), (steps.Set(point, point, role=setting), steps.Read(position, point, reading)))

    def evaluate(data):
        return [point.figure("level", "Level", point.mean(reading[0])) for point in data.points]

    return {"model": lambda item: Model(roles=roles), "plan": planned, "evaluate": evaluate}


def roles_of(*names):
    return {name: ROLES[name] for name in names}


NO_FIGURES = {"evaluate": lambda data: []}
PLAIN = with_roles({name: replace(spec, unit=parse_unit("")) for name, spec in ROLES.items()})
NO_READINGS = {
    "plan": lambda *_: [steps.Block("soak", (steps.Hold(1, "waiting"),))],
    "evaluate": lambda data: [Figure("soaks", "Soaks", 1.0)],
    "by_point": False,
}
CURVE = {"coefficients": [0, 1], "covariance": [[0, 0], [0, 0]], "range": ["0 V", "200 V"], "unit": "V"}


@pytest.mark.parametrize(
    ("parts", "keys", "check", "reason"),
    [
        ({"spoil": unjudged}, {}, "a wrong gain fails", "The simulated UUT gets no verdict"),
        ({"spoil": without_U}, {}, "the guard band counts", "No figure has an uncertainty"),
        ({"spoil": without_U}, {}, "standard is in U", "No figure has an uncertainty"),
        ({"spoil": bare_gap}, {}, "error comes back", "No figure is named `error` or has an uncertainty"),
        ({"spoil": only_at_the_point}, {}, "figures have units", "the standard is off the point"),
        ({"by_point": False}, {}, "limits go by the point", "not evaluated one by one"),
        (
            {"spoil": from_the_first_point},
            {"points": ["10 V", "50 V", "100 V"]},
            "limits go by the point",
            "A sheet without its first point is refused: the zero is missing",
        ),
        (NO_FIGURES, {}, "no table repeats another", "It gives no figures"),
        (NO_FIGURES, {}, "error comes back", "It gives no figures"),
        (
            PLAIN,
            {"points": ["10"], "range": ["0", "100"], "simulation": {}},
            "figures have units",
            "Its readings are plain numbers",
        ),
        (with_roles({**ROLES, "standard": RoleSpec(VOLT)}), {}, "a standard is declared", "No figure has an uncert"),
        (with_roles(roles_of("source", "standard"), reading=("standard",)), {}, "error comes back", "No role `uut`"),
        (with_roles(roles_of("uut", "standard"), "uut", ("standard",)), {}, "a dead UUT is named", "gives no readings"),
        (NO_READINGS, {}, "a resumed run agrees", "It talks to no instrument in its second half"),
        (
            {},
            {"simulation": {"roles": {"standard": {"station": {"curve": CURVE}}}}},
            "standard is corrected",
            "A table of corrections is refused",
        ),
    ],
)
def test_a_check_with_nothing_to_try_is_skipped_and_says_why(install, parts, keys, check, reason):
    path = install(sequence={"points": ["10 V"], "limits": [], **keys}, **parts)
    *_, found = try_guarantees([path], None, lambda _, name: name == check)
    assert (found.name, found.skipped) == (check, True), found.message
    assert reason in str(found.message)


def test_a_job_of_two_uuts_is_not_tried_on_a_sheet(install):
    job = write("job.toml", {"uut": [{"serial": "1"}, {"serial": "2"}]})
    *_, found = try_guarantees(
        [install(sequence={"points": ["10 V"]})], job, lambda _, name: name == "its sheet agrees"
    )
    assert (found.skipped, str(found.message)) == (True, "A sheet is for one UUT, and the job has several.")
