"""No source is on at a change of leads, or past the range of a UUT that was left out."""

from dataclasses import replace

import pytest
from engine.guards.own_steps import READ, ROLES, SET, VOLT, finished
from wired import Gauge, Supply

from testexec.api import Quantity, RoleSpec, steps

# A change of leads


WAIT, MOVE = steps.Hold(60, "cooling"), steps.Ask("Move the leads.")


@pytest.mark.parametrize(
    "block",
    [
        steps.Block("prepared", (SET, READ), prepare=(WAIT, steps.Off(), MOVE)),
        steps.Block("in its steps", (WAIT, steps.Off(), MOVE, SET, READ)),
        steps.Block("forgotten", (SET, READ), prepare=(WAIT, MOVE)),
    ],
    ids=lambda block: block.title,
)
def test_the_source_goes_off_before_the_wait_that_precedes_a_change_of_leads(bench, planned, block):
    planned((SET, READ), block)
    was_on = []
    bench.on["progress"] = lambda: 0 < bench.clock.elapsed < 60 and was_on.append(bench.source.on)
    bench.types = lambda _: was_on.append(bench.source.on) or ""
    assert bench.start().status == "complete"
    assert set(was_on) == {False}


def test_a_source_that_a_block_does_not_set_again_stays_on_for_it(bench, planned):
    planned((SET, READ), (steps.Ask("Look at it."), READ))
    assert bench.start().status == "complete"
    assert bench.source.ons == [200]


# A UUT that was left out


def ranged(position, volts, top):
    level, conditions = Quantity(volts, VOLT), {"range": Quantity(top, VOLT)}
    return steps.Set(level, level, conditions=conditions), steps.Read(position, level, ("uut",), conditions=conditions)


@pytest.mark.parametrize(
    ("volts", "top", "comes_back", "asked"),
    [(900, 1000, True, ["conditions"]), (900, 1000, False, ["disconnect"]), (0.5, 1, False, [])],
)
def test_a_uut_that_was_left_out_is_set_up_or_disconnected_before_a_point_past_its_range(
    bench, planned, volts, top, comes_back, asked
):
    planned(ranged(0, 9, 10), ranged(1, volts, top), roles={**ROLES, "uut": RoleSpec(VOLT, conditions=("range",))})
    second = bench.keep(Gauge("V", "U2", lambda: bench.source.output))
    bench.uuts.append(second)
    bench.job["uut"].append({"serial": "U2"})
    second.keys["timeout"] = "0.01 s"

    def is_silent():
        return bench.source.output == 9 if comes_back else bool(bench.source.ons)

    second.mishap = lambda _, reply: None if is_silent() else reply
    seen = []
    bench.types = lambda prompt: seen.append((prompt.instrument, prompt.action, bench.source.on)) or ""
    bench.start()
    assert [(action, is_on) for name, action, is_on in seen if name == "uut2"][1:] == [(a, False) for a in asked]
    assert finished() == [0, 1]


def test_the_source_is_off_while_a_uut_is_disconnected_although_no_range_changes(bench, planned):
    roles = {**ROLES, "uut": RoleSpec(VOLT, conditions=("range",))}
    planned(ranged(0, 9, 10), ranged(1, 8, 1000), ranged(2, 900, 1000), roles=roles)
    second = bench.keep(Gauge("V", "U2", lambda: bench.source.output))
    bench.uuts.append(second)
    bench.job["uut"].append({"serial": "U2"})
    second.keys["timeout"] = "0.01 s"
    second.mishap = lambda _, reply: None if bench.source.ons else reply
    seen = []
    bench.types = lambda prompt: seen.append((prompt.action, bench.source.on)) or ""
    bench.start()
    assert [is_on for action, is_on in seen if action == "disconnect"] == [False]


def test_a_block_whose_other_source_went_off_to_protect_a_uut_is_repeated(bench, planned):
    supply = bench.others["bias"] = bench.keep(Supply("V", (0, 1020)))
    bench.station["roles"]["bias"] = "bias"
    roles = {**ROLES, "uut": RoleSpec(VOLT, conditions=("range",)), "bias": RoleSpec(VOLT)}
    bias = replace(ranged(1, 9, 1000)[0], role="bias")
    planned(ranged(0, 9, 10), (bias, *ranged(1, 200, 1000)), roles=roles)
    second = bench.keep(Gauge("V", "U2", lambda: None))
    bench.uuts.append(second)
    bench.job["uut"].append({"serial": "U2"})
    second.keys["timeout"] = "0.01 s"
    bench.start()
    assert supply.ons == [9, 9]
