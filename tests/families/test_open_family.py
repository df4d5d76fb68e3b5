"""A stranger's family, on a bench that shares nothing with the simulator: its guards, and its mistakes."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from support import cli, sql, write
from wired import OVER

from testexec.api import (
    Family,
    Figure,
    Item,
    Model,
    Note,
    Quantity,
    RoleSpec,
    parse_unit,
    plus_minus,
    points_of,
    steps,
    term,
)
from testexec.registry import installed

VOLT = parse_unit("V")
ROLES = {
    "source": RoleSpec(VOLT),
    "standard": RoleSpec(VOLT, standard=True),
    "uut": RoleSpec(VOLT, conditions=("side",)),
}


def plan(item, model):
    for position, point in enumerate(points_of(item)):
        yield steps.Block(str(point), (steps.Set(point, point), steps.Read(position, point, ("standard", "uut"))))


def evaluate(data):
    for point in data.points:
        known = data.uncertainty(*data.terms("standard", point.point), term("other", 0.1))
        yield point.figure("gap", "Gap", point.mean("uut") - point.mean("standard"), uncertainty=known, upper=5.0)


@pytest.fixture
def family(monkeypatch, bench):
    """Installs a family, and gives the bench a sequence of it."""

    def install(**parts):
        own = Family("mine", "Mine", Item, lambda item: Model(roles=ROLES), plan, evaluate=evaluate)
        monkeypatch.setitem(installed().families, "mine", replace(own, **parts))
        bench.sequence = {"family": "mine", "points": bench.levels(200, 600, 1000)}

    install()
    return install


def check(bench, status=0):
    return cli("check", write("mine.toml", bench.sequence), status=status).err


def gaps(done):
    return [point["figures"]["gap"]["value"] for point in done.json["items"][0]["points"]]


def test_its_figures_are_stored_in_columns_and_judged(family, bench):
    assert gaps(bench.run()) == pytest.approx([0.2, 0.6, 1.0]) and not bench.source.on
    assert sql("SELECT point, unit, U, upper, verdict FROM figures WHERE name = 'gap'")[0] == (200, "V", 0.2, 5, "pass")
    bench.uuts[0].shows = lambda: bench.source.output * 1.006
    bench.run(status=1)
    assert sql("SELECT verdict FROM figures WHERE name = 'gap' ORDER BY rowid")[-3:] == [
        ("pass",),
        ("pass",),
        ("fail",),
    ]


def test_a_guard_band_narrows_a_one_sided_limit(family, bench):
    bench.uuts[0].shows = lambda: bench.source.output + 4.9
    bench.run()
    bench.job["decision"] = {"rule": "guard-band"}
    bench.run(status=1)


@pytest.mark.parametrize(
    ("gives", "ons"),
    [(lambda volts: volts * (1.15 if volts == 1000 else 1), [200, 600, 1000]), (lambda volts: volts * 2, [200])],
)
def test_a_source_past_its_limits_or_running_away_is_never_switched_on_again(family, bench, gives, ons):
    bench.source.gives = gives
    bench.run(status=3)
    assert (bench.source.ons, bench.source.on) == (ons, False)


def test_an_overloaded_uut_ends_the_run(family, bench):
    bench.uuts[0].shows = lambda: OVER
    bench.run(status=3)
    assert (bench.source.ons, bench.source.on) == ([200], False)


def test_a_stuck_source_gives_no_figure(family, bench):
    family(by_point=True)
    bench.source.gives = lambda volts: min(volts, 600)
    assert gaps(bench.run(status=3)) == pytest.approx([0.2, 0.6])


def test_a_source_is_watched_through_a_long_hold(family, bench):
    point = Quantity(1000, VOLT)
    family(plan=lambda *_: [steps.Block("hold", (steps.Set(point, point), steps.Hold(3600, "soak")))])
    bench.source.gives = lambda volts: 1150
    assert "past the safe limits" in bench.run(status=3).err and bench.clock.monotonic() < 60


def test_a_condition_that_no_driver_applies_needs_a_person(family, bench):
    point = Quantity(200, VOLT)
    read = steps.Read(0, point, ("standard", "uut"), conditions={"side": "left"})
    family(plan=lambda *_: [steps.Block("left", (steps.Set(point, point), read))])
    assert "setting instruments up" in bench.run("--unattended", status=2).err
    by_hand = cli("run", write("mine.toml", bench.sequence), "--sim", "--json")
    assert by_hand.json["items"][0]["points"][0]["conditions"] == {"side": "left"}


@dataclass(frozen=True)
class Ramp(steps.Custom):
    to: float
    records: int = 1

    def describe(self):
        return "ramp"

    def sets(self):
        return [steps.Set(Quantity(100, VOLT), Quantity(100, VOLT))]

    def roles(self):
        return ["standard"]

    def reads(self):
        return [steps.Read(0, Quantity(100, VOLT), ("standard",))]

    def perform(self, bench):
        bench.perform(steps.Set(Quantity(100 / (100 / self.to), VOLT), Quantity(100, VOLT)))
        for _ in range(self.records):
            bench.record(self.reads()[0], bench.read("standard"))


def ramp(family, step):
    family(
        plan=lambda *_: [steps.Block("ramp", (step,))],
        evaluate=lambda data: [Figure("at", "At", data.points[0].mean("standard"))],
    )


def test_a_plugins_step_records_a_level_whose_correction_counts_once(family, bench):
    ramp(family, Ramp(100))
    bench.standard.keys["corrections"] = [{"at": "0 V", "add": "1 V"}, {"at": "200 V", "add": "1 V"}]
    assert bench.run().json["items"][0]["figures"]["at"]["value"] == pytest.approx(101)


@pytest.mark.parametrize(
    ("step", "said", "ons"),
    [
        (Ramp(1100), "outside its safe limits, and was not set", []),
        (Ramp(0), "the family plugin mine, Ramp: it failed in test_open_family.py, line", []),
        (Ramp(100, records=0), "must record each of its `reads` once", [100]),
        (Ramp(100, records=2), "must record each of its `reads` once", [100]),
    ],
)
def test_a_plugins_step_cannot_pass_the_interlock_or_leave_a_source_on(family, bench, step, said, ons):
    ramp(family, step)
    assert said in bench.run(status=3).err and (bench.source.ons, bench.source.on) == (ons, False)


def test_a_mistake_in_evaluate_costs_no_reading(family, bench):
    family(evaluate=lambda data: [Figure("x", "X", math.sqrt(200.1 - data.points[0].mean("uut")))])
    assert "the family plugin mine: `evaluate` failed in test_open_family.py, line" in bench.run(status=3).err
    family()
    assert gaps(bench.command("resume", "last", "--json")) == pytest.approx([0.2, 0.6, 1.0]) and bench.source.ons == [
        200,
        600,
        1000,
    ]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ([3], "must give Figures and Notes"),
        ([Figure("a b", "T", 1)], "letters, digits and _"),
        ([Figure("a", "T", math.nan)], "a finite number"),
        ([Figure("a", "T", 1), Figure("a", "T", 2)], "given twice"),
        ([Figure("a", "T", 1, position=9)], "no point has its position"),
        ([Figure("a", "T", 1, at="5 V")], "`at` must be a Quantity"),
        ([Figure("a", "T", 1, decimals=1.5)], "a whole number"),
        ([Figure("a", "T", 1, lower=2, upper=1)], "the lower one first"),
        ([Figure("a", "T", "text", upper=1)], "only a number has limits"),
        ([Figure("a", "T", 1, wanted="x")], "only a text or a bool"),
        ([Figure("a", "T", True, wanted="yes")], "of the same kind"),
        ([Figure("a", "T", 1, "V", upper=Quantity.parse("1 A"))], "A does not convert to V"),
        ([Figure("a", "T", 1, "furlongz")], "furlongz"),
    ],
)
def test_a_wrong_figure_is_found_before_the_run(family, bench, given, said):
    family(evaluate=lambda data: given)
    refused = check(bench, 2)
    assert said in refused and "the family plugin mine" in refused


ONE, TWO = Quantity(1, VOLT), Quantity(2, VOLT)


@pytest.mark.parametrize(
    ("parts", "said"),
    [
        ({"model": lambda item: 1 / 0}, " failed on mine: ZeroDivisionError"),
        ({"evaluate": lambda data: data.default_figures()}, ": `default_figures` needs a Model with no roles"),
        ({"evaluate": lambda data: data.terms("uut", Quantity.parse("1 A"))}, "the role 'uut' is not in A"),
        ({"evaluate": lambda data: [data.points[0].mean("uut", cycle=2)]}, "200 V has no such reading of the role"),
    ],
)
def test_a_wrong_call_is_found_before_the_run(family, bench, parts, said):
    family(**parts)
    refused = check(bench, 2)
    assert said in refused
    assert "the family plugin mine" in refused


def test_uuts_whose_plans_read_a_point_differently_cannot_share_a_batch(family, bench):
    def by_class(item, model):
        read = steps.Read(0, ONE, ("standard", "uut"), repeats=3 if item.accuracy_class else 1)
        return [steps.Block("block", (steps.Set(ONE, ONE), read))]

    family(plan=by_class)
    job = write("job.toml", "[[uut]]\n[[uut]]\naccuracy_class = 0.1")
    refused = cli("check", write("mine.toml", bench.sequence), "--job", job, status=2).err
    assert "job.toml, line 2, uut[2]: its points cannot be read in the same visits" in refused


@pytest.mark.parametrize(
    ("driver", "said"), [("fluke-5520a", "a source needs its safe limits"), ("keysight-34401a", "it cannot drive")]
)
def test_an_instrument_that_only_the_adjustment_sets_is_checked_as_a_source(family, bench, driver, said):
    read = steps.Read(0, ONE, ("standard", "uut"))
    family(plan=lambda *_: [steps.Block("b", (read,))], adjust=lambda *_: [steps.Set(ONE, ONE, role="standard")])
    instruments = {"ref": {"driver": driver, "address": "127.0.0.1:9"}}  # `check` opens no link
    station = write("station.toml", {"instruments": instruments, "roles": {"standard": "ref", "uut": "operator"}})
    files = "--station", station, "--job", write("job.toml", "adjust = true")
    assert f"instruments.ref: {said}" in cli("check", write("mine.toml", bench.sequence), *files, status=2).err


@dataclass(frozen=True)
class Wordless(steps.Custom):
    def perform(self, bench):
        bench.wait(1)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (["wait"], "'wait' is no step"),
        ([steps.Read(0, ONE, ("probe",))], "uses the role 'probe'"),
        ([steps.Set(Quantity.parse("1 A"), ONE)], "cannot be set to 1 A"),
        ([steps.Read(0, ONE, ("uut",)), steps.Read(0, TWO, ("uut",))], "position 0 is given to two points"),
        ([steps.Hold(-1, "")], "no proper duration"),
        ([steps.Read(0, ONE, ("uut",), conditions={"side": 3})], "a condition a Quantity or a text"),
        ([steps.Custom()], "must be a frozen dataclass"),
        ([Wordless()], "Wordless must be a frozen dataclass with `describe`"),
    ],
)
def test_a_wrong_plan_is_found_before_the_run(family, bench, given, said):
    family(plan=lambda *_: [steps.Block("block", tuple(given))])
    refused = check(bench, 2)
    assert said in refused and "the family plugin mine, block 1" in refused


def test_answers_come_from_a_sheet_and_stay_text(family, bench):
    asked = (steps.Question("mark", "Marking?"), steps.Question("clean", "Clean?", yes_no=True))

    def answers(data):
        yield Figure("mark", "Marking", data.answers["mark"], wanted="K12")
        yield Figure("clean", "Clean", data.answers["clean"], wanted=True)
        yield Note("a note")

    family(plan=lambda *_: [steps.Block("look", asked)], evaluate=answers)
    command = ["import", write("mine.toml", bench.sequence), "sheet.csv", "--json"]
    write("sheet.csv", "point,role,value\nClean?,answer,yes\n")
    assert "No answer is on record to: Marking?" in cli(*command, status=2).err
    write("sheet.csv", "point,role,value\nClean?,answer,yes\nMarking?,answer,<b>=1+1\n")
    figures = cli(*command, status=1).json["items"][0]["figures"]
    assert [(f["value"], f["verdict"]) for f in figures.values()] == [("<b>=1+1", "fail"), (True, "pass")]
    cli("certificate", "last", "-o", "out.html")
    assert "&lt;b&gt;=1+1" in open("out.html", encoding="utf-8").read()  # noqa: SIM115
    assert cli("verify", "--recompute", "--json").json["recomputed"] == []
    family(plan=lambda *_: [steps.Block("look", asked)], evaluate=lambda data: [Figure("mark", "Marking", "other")])
    assert "answer <b>=1+1 → other" in cli("verify", "--recompute", status=1).out


def test_the_default_evaluation_can_be_reused(family, bench):
    def more(data):
        yield from data.default_figures()
        yield Figure("count", "Points", len(data.points))

    family(model=lambda item: Model(VOLT, VOLT), plan=Family.plan, evaluate=more)
    item = bench.run().json["items"][0]
    assert [point["error"]["value"] for point in item["points"]] == pytest.approx([0.2, 0.6, 1.0]) and item["figures"][
        "count"
    ]["value"] == 3


def test_several_uuts_each_get_their_own_figures(family, wired):
    bench = wired(uuts=2)
    bench.sequence = {"family": "mine", "points": ["200 V"]}
    bench.uuts[1].shows = lambda: bench.source.output - 3
    assert [item["points"][0]["figures"]["gap"]["value"] for item in bench.run().json["items"]] == pytest.approx(
        [0.2, -3]
    )
    ramp(family, Ramp(100))
    assert "takes one UUT at a time" in bench.run(status=2).err


def test_a_limit_keeps_its_unit_and_a_uuts_terms_hold_its_resolution(family, bench):
    def in_millivolts(data):
        for point in data.points:
            known = data.uncertainty(*data.terms("uut", Quantity(1000 * point.mean("uut"), parse_unit("mV"))))
            yield point.figure("gap", "Gap", 0.0, "mV", uncertainty=known, **plus_minus(point.limit))

    family(evaluate=in_millivolts)
    bench.sequence |= {"limits": [{"error": "2 V"}], "uut": {"resolution": "0.1 V"}}
    gap = bench.run().json["items"][0]["points"][0]["figures"]["gap"]
    assert (gap["upper"], gap["u_c"]) == pytest.approx((2000, 100 / 12**0.5))


def test_an_input_whose_uncertainty_reaches_no_figure_keeps_the_certificate_a_draft(family, bench):
    bench.sequence["inputs"] = {"lead": {"value": "0 V", "sources": [{"u": "1 V"}]}}
    assert "The uncertainty of lead is left out of U" in bench.run().err


def test_a_slip_in_a_conditions_name_or_in_the_adjustment_is_found_before_the_run(family, bench):
    family(plan=lambda *_: [steps.Block("b", (steps.Read(0, ONE, ("uut",), conditions={"sides": "left"}),))])
    assert "takes the condition 'side', but the steps give 'sides'" in check(bench, 2)
    family(adjust=lambda *_: [steps.Set(Quantity(1100, VOLT), ONE)])
    bench.job["adjust"] = True
    assert "1100 V is outside its safe limits" in bench.run(status=2).err and bench.source.ons == []


def test_a_figure_that_may_be_a_difference_is_not_printed_as_a_level_in_fahrenheit(family):
    def gradient(data):
        for point in data.points:
            yield point.figure("gradient", "Gradient", 0.5, "°C", digits=2)

    roles = {"uut": RoleSpec(parse_unit("°C"))}
    reads = [steps.Block("once", (steps.Read(0, Quantity.parse("212 °F"), ("uut",)),))]
    family(model=lambda item: Model(roles=roles), plan=lambda item, model: reads, evaluate=gradient)
    sheet = write("sheet.csv", "point,role,value,unit\n212 °F,uut,100,°C\n")
    cli("import", write("mine.toml", {"family": "mine", "points": ["212 °F"]}), sheet)
    cli("certificate", "last", "-o", "c.html", "--lang", "en")
    printed = Path("c.html").read_text(encoding="utf-8")
    assert "0.50" in printed
    assert "32.9" not in printed
