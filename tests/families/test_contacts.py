"""A stranger's family with a contact: open circuits, levels that never come, and the simulator's part in them."""

from dataclasses import dataclass

import pytest
from support import cli, write

from testexec.api import Family, Item, Model, Quantity, RoleSpec, steps
from testexec.base.errors import PluginError
from testexec.registry import installed
from testexec.testing import rehearse

ZERO, TEN, OHM = map(Quantity.parse, ("0 V", "10 V", "1 Ω"))
ROLES = {
    "source": RoleSpec(TEN.unit),
    "contact": RoleSpec(typical=Quantity.parse("0.05 Ω"), may_be_open=True),
    "current": RoleSpec(typical=Quantity.parse("1 mA")),
}
FOUND = steps.Read(0, TEN, ("source",))
SWITCHES = {"switches": {"by": "source", "at": "6 V"}}


@dataclass(frozen=True)
class Search(steps.Custom):
    def describe(self):
        return "search"

    def roles(self):
        return ["contact"]

    def sets(self):
        return [steps.Set(TEN, TEN)]

    def reads(self):
        return [FOUND]

    def perform(self, bench):
        if not bench.is_wired("source"):
            bench.record(FOUND, TEN if bench.confirm("Does it close at 10 V?") else None)
            return
        for level in (Quantity(volts, TEN.unit) for volts in (5, 7, 10)):
            bench.perform(steps.Set(level, TEN))
            if bench.read("contact").value < 1:
                bench.record(FOUND, level)
                return
        bench.record(FOUND, None)


@pytest.fixture
def sequence(monkeypatch):
    """Installs a family with these steps, whose one figure is the mean of a role, and returns its sequence."""

    def install(todo, role, roles, **limits):
        def evaluate(data):
            [point] = data.points
            yield point.figure("level", "Level", point.mean(role), ROLES[role].unit_at(TEN), **limits)

        def plan(item, model):
            yield steps.Block("test", todo)

        family = Family("mine", "Mine", Item, lambda item: Model(roles=ROLES), plan, evaluate=evaluate)
        monkeypatch.setitem(installed().families, "mine", family)
        return write("mine.toml", {"family": "mine", "simulation": {"roles": roles}})

    return install


def level(result):
    figure = result["items"][0]["points"][0]["figures"]["level"]
    return figure["value"], result["items"][0]["verdict"]


@pytest.mark.parametrize("driver", ["keysight-34401a", "operator"])
@pytest.mark.parametrize(("limits", "found"), [({"lower": 1e6}, ("open", "pass")), ({"upper": 0.1}, (None, "fail"))])
def test_an_open_contact_meets_a_lower_limit_and_fails_an_upper_one(sequence, driver, limits, found):
    todo = steps.Set(ZERO, TEN), steps.Read(0, TEN, ("contact",), 2)
    assert (
        level(rehearse(sequence(todo, "contact", {"contact": SWITCHES | {"driver": driver}}, **limits)).results)
        == found
    )


@pytest.mark.parametrize(
    ("at", "driver", "found"),
    [("6 V", "text", (7, None)), ("20 V", "text", (None, "fail")), ("6 V", "operator", (10, None))],
)
def test_a_step_of_ones_own_serves_both_benches_and_may_find_nothing(sequence, at, driver, found):
    roles = {"contact": {"switches": {"by": "source", "at": at}}, "source": {"driver": driver}}
    assert level(rehearse(sequence((Search(),), "source", roles)).results) == found


def test_never_on_a_sheet_fails_whatever_the_family_makes_of_it(sequence):
    sheet = write("sheet.csv", "point,role,value,unit\n10 V,source,never,V")
    assert level(cli("import", sequence((Search(),), "source", {}), sheet, "--json", status=1).json) == (None, "fail")


@pytest.mark.parametrize(("first", "shown"), [("1 V", 2.0), ("10 V", 2.1)])
def test_a_simulated_role_follows_a_formula_and_has_hysteresis(sequence, first, shown):
    levels = map(Quantity.parse, (first, "4 V"))
    todo = *(steps.Set(each, TEN) for each in levels), steps.Read(0, TEN, ("current",))
    keys = {"follows": "source / R", "constants": {"R": "2 kΩ"}, "hysteresis": "0.1 mA", "noise": 0}
    assert level(rehearse(sequence(todo, "current", {"current": keys})).results)[0] == pytest.approx(shown)


@pytest.mark.parametrize(
    ("read", "step", "said"), [(FOUND, 0, "a step and a time"), (steps.Read(0, TEN, ("source",), 2), 1, "one role")]
)
def test_a_ramp_that_cannot_work_is_named_before_the_run(sequence, read, step, said):
    with pytest.raises(PluginError, match=said):
        rehearse(sequence((steps.Set(ZERO, TEN), steps.Ramp(read, "contact", OHM, TEN, step, 1, 5)), "source", {}))


def test_a_ramp_needs_a_level_to_start_from(sequence):
    method = sequence((steps.Ramp(FOUND, "contact", OHM, TEN, 1, 1, 5),), "source", {})
    assert "Put a Set before it" in cli("run", method, "--sim", status=3).err
