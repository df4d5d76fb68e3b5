"""What the laboratory states counts in every method, or is named. Expected values are worked by hand."""

import math

import pytest
from pytest import approx
from support import cli, write

from testexec import api
from testexec.api import Equipment, InputError, Quantity, checked, fit_with_sources, parse_unit, signed_parts, steps
from testexec.testing import rehearse

CERTIFICATE = {"number": "C-1", "issued_by": "Institute", "due": "2099-01-01"}
ROOT3 = math.sqrt(3)
NINE_VOLTS = 'settings=[{function="dcv", level="9 V", range="10 V"}]'


def planned(sequence, *settings):
    [procedure] = api.procedures(sequence, settings=settings)
    return [step for _, step in procedure.walk()]


def kinds(walk):
    return " ".join(
        str(step.text) if isinstance(step, steps.Ask) and step.check else type(step).__name__ for step in walk
    )


def imported(sequence, rows, instruments, uut=None, status=0, job=None, **keys):
    named = {role: {"driver": "operator", "certificate": CERTIFICATE, **own} for role, own in instruments.items()}
    station = {"roles": {role: role for role in named}, "instruments": named}
    whole = {"uut": uut or {}, "items": {sequence: keys}, **(job or {})}
    sheet = write("sheet.csv", "\n".join(["point,conditions,cycle,stroke,role,value", *rows]))
    files = "--station", write("station.toml", station), "--job", write("job.toml", whole)
    return cli("import", sequence, sheet, *files, "--json", status=status)


def figure(done, name, point=None):
    [item] = done.json["items"]
    return (item if point is None else item["points"][point])["figures"][name]


def messages(done, key):
    return " ".join(each if key == "warnings" else each["message"] for each in done.json[key])


# The plan


def test_a_multimeters_actions_stand_around_its_point():
    actions = [
        f'{key}=[{{check="{key}"}}]' for key in ("before_cycle", "before_point", "at_point", "at_top", "after_cycle")
    ]
    assert kinds(planned("general/multimeter", NINE_VOLTS, *actions)).endswith(
        "before_cycle before_point Set Hold at_point Read Read at_top after_cycle"
    )


def test_a_required_check_that_fails_keeps_the_calibrator_off(monkeypatch):
    monkeypatch.setattr("testexec_sim.bench.SimulatedBench.ask", lambda self, prompt: "no")
    said = rehearse("general/multimeter", NINE_VOLTS, 'before_point=[{check="Cover on?", required=true}]').said
    assert "OPER" not in [each.text for each in said]


def test_a_chambers_point_is_not_each_of_its_scans():
    assert kinds(planned("general/chamber", "cycles=3", 'at_point=[{check="here"}]')).count("here") == 1


def test_the_plain_sweep_acts_at_its_highest_point():
    walk = planned("tractor/dc-voltage", 'points=["9 V", "1 V"]', 'at_top=[{check="top"}]')
    assert [
        getattr(step, "point", "top") for step in walk if isinstance(step, steps.Read) or kinds([step]) == "top"
    ] == [
        Quantity.parse("9 V"),
        "top",
        Quantity.parse("1 V"),
    ]


@pytest.mark.parametrize(
    ("sequence", "settings", "role", "drift"),
    [
        ("general/multimeter", [NINE_VOLTS, "settle.drift=0.6 mV/min"], "uut", 1e-5),
        ("general/balance", ["settle.drift=6 mg/min"], "uut", 1e-4),
        ("general/weights", ["settle.drift=0.6 mg/min"], "comparator", 0.01),
        ("tractor/dc-voltage", ["settle.hold=5 s", "settle.drift=0.6 V/min"], "standard", 0.01),
    ],
)
def test_a_drift_is_waited_out_on_the_role_that_shows_it(sequence, settings, role, drift):
    settle = next(step for step in planned(sequence, *settings) if isinstance(step, steps.Settle))
    assert (settle.role, settle.drift, settle.steady) == (role, approx(drift), True)


def test_a_study_is_taken_and_counts_on_its_own_range_alone():
    two = 'settings=[{function="dcv", level="9 V", range="10 V"}, {function="dcv", level="90 V", range="100 V"}]'
    noisy = "simulation.roles.uut.noise=1 mV", "repeats=1"
    cli("run", "general/multimeter", "--sim", *(f"--set={each}" for each in (two, *noisy, 'study={at="9 V"}')))
    names = [
        [s["name"] for s in cli("budget", "--run", "last", "--point", f"#{n}", "--json").json["sources"]]
        for n in (1, 2)
    ]
    assert ["repeatability (study)" in each for each in names] == [True, False]


def test_intervals_with_one_load_share_its_test_except_in_a_run_of_release_2():
    keys = 'intervals=[{max="120 g", d="0.1 mg"}, {max="220 g", d="1 mg"}]', "repeatability_at=100 g"
    tests = [
        {s.position for s in planned("general/balance", *keys, *more) if getattr(s, "cycle", 0) > 1}
        for more in ((), ["planned_by=2"])
    ]
    assert tests == [{6}, {6, 7}]
    assert rehearse("general/balance", *keys).results["status"] == "complete"


# Keys with no effect


def test_an_unused_key_is_named_and_does_not_stop_the_run():
    assert "`sweep` has no effect on general/balance" in cli("check", "general/balance", "--set", "sweep=rising").out
    assert "`sweep` has no effect" in messages(
        cli("run", "general/balance", "--sim", "--set=sweep=rising", "--json"), "warnings"
    )


def test_a_check_that_cannot_be_made_stops_a_run_with_a_source():
    check = '--set=at_point=[{check_zero="1 mV"}]'
    assert "safety may depend on a check" in cli("run", "general/multimeter", "--sim", check, status=2).err


def meter(shown, status=0, uut=None, job=None, **keys):
    rows = [
        f"9 V,function=dcv; range=10 V,1,,{role},{value}"
        for role, value in [("standard", "9 V"), *(("uut", s) for s in shown)]
    ]
    uut = {"data_sheet": "keysight-34461a", **(uut or {})}
    settings = [{"function": "dcv", "level": "9 V", "range": "10 V"}]
    standard = {"standard": {"accuracy": [{"u": "1 µV"}]}}
    return imported(
        "general/multimeter", rows, standard, uut, status, job, settings=settings, repeats=len(shown), **keys
    )


@pytest.mark.parametrize("keys", [{"trim": "1 mV"}, {"standard": {"sources": [{"u": "1 mA"}]}}])
def test_a_key_that_was_not_carried_out_keeps_the_certificate_a_draft(keys):
    assert "has no effect on general/multimeter" in messages(meter(["9.00010 V"] * 2, **keys), "assumed")


def test_a_key_of_mere_form_in_a_laboratorys_own_sequence_does_not():
    own = write("own.toml", {"family": "weights", "points": ["1 g"], "express": "absolute"})
    [line] = [line for line in cli("check", own).out.splitlines() if "`express`" in line]
    assert line == "`express` has no effect on own. Take it out."


# The uncertainty


def test_a_stated_repeatability_counts_unless_the_readings_scatter_more():
    prior = {"repeatability": {"s": "2 mV", "dof": 9}}
    assert figure(meter(["9.00010 V"] * 4, uut=prior), "error", 0)["U"] == approx(2 * 0.002 / 2, rel=1e-3)
    wide = meter(["8.99000 V", "9.01000 V"], uut=prior)  # s / √2 is 10 mV
    assert figure(wide, "error", 0)["U"] == approx(2 * 0.01, rel=1e-3)


def test_one_stated_resolution_does_not_displace_a_coarser_range():
    sheet = {"model": "M", "rows": [{"function": "dcv", "range": "10 V", "accuracy": "1 V", "resolution": "0.1 V"}]}
    done = meter(["9.1 V"] * 2, uut={"data_sheet": sheet, "resolution": "0.1 mV"})
    assert figure(done, "error", 0)["U"] == approx(2 * 0.1 / math.sqrt(12), rel=1e-4)


def test_a_class_does_not_displace_a_data_sheet():
    done = meter(["9.00010 V"] * 2, uut={"accuracy_class": 1.0})
    assert figure(done, "error", 0)["upper"] == approx(9 * 35e-6 + 10 * 5e-6)
    assert "`accuracy_class` plays no part" in messages(done, "warnings")


# Weights


def weight(nominal="100 g", **keys):
    return {"nominal": nominal, "correction": "0 mg", "U": "0.06 mg", "mpe": "0.6 mg", "drift": "0 mg", **keys}


def weighed(order, measures=None, status=0, job=None, **keys):
    rows = [
        f"{nominal},weight={which},{cycle},,comparator,{heavier if which == 'B' else 0:.2f} mg"
        for nominal, heavier in order
        for cycle in (1, 2)
        for which in "ABBA"
    ]
    instruments = {
        "standard": {"measures": measures or [weight(), weight("1000 g"), weight("500 g")]},
        "comparator": {},
    }
    return imported("general/weights", rows, instruments, None, status, job, cycles=2, **keys)


JUDGED = {"decision": {"rule": "simple"}}
TWO = {"points": ["1000 g", "100 g"], "mpe": ["5 mg", "0.5 mg"]}


def test_a_weights_mpe_follows_it_when_the_sheet_has_another_order():
    done = weighed([("100 g", 2)], status=1, job=JUDGED, **TWO)
    assert (figure(done, "mpe", 0)["value"], figure(done, "correction", 0)["verdict"]) == (0.5, "fail")


def test_a_sheets_weight_that_has_no_mpe_is_refused():
    assert "mpe: it has no value for the point 500 g" in weighed([("100 g", 2), ("500 g", 0)], status=2, **TWO).err


def test_an_mpe_follows_its_point_when_a_later_layer_picks_the_points():
    job = write("job.toml", {"items": {"weights": TWO}})
    [procedure] = api.procedures("general/weights", job=job, settings=['points=["100 g"]'])
    assert procedure.item.mpe == (Quantity.parse("0.5 mg"),)


@pytest.mark.parametrize(("rule", "status"), [("simple", 0), ("guard-band", 1)])
def test_a_weight_is_judged_by_the_rule_that_is_named(rule, status):
    done = weighed([("100 g", 0.48)], status=status, job={"decision": {"rule": rule}}, points=["100 g"], mpe=["0.5 mg"])
    assert figure(done, "conforms", 0)["value"] is False


def test_a_source_that_is_added_to_the_weights_is_in_U():
    done = weighed([("100 g", 0)], points=["100 g"], standard={"sources": [{"u": "0.04 mg"}]})
    assert figure(done, "correction", 0)["U"] == approx(2 * math.hypot(0.03, 0.04))


def test_a_weight_with_no_value_counts_at_its_mpe():
    without = {key: value for key, value in weight().items() if key != "correction"}
    assert figure(weighed([("100 g", 0)], [without], points=["100 g"]), "correction", 0)["U"] == approx(2 * 0.6 / ROOT3)
    del without["mpe"]
    assert figure(weighed([("100 g", 0)], [without], points=["100 g"]), "correction", 0)["U"] == approx(0.06)
    assert "needs its `correction` and `U`" in messages(weighed([("100 g", 0)], [without], points=["100 g"]), "assumed")


def test_a_certificates_value_of_a_weight_comes_before_a_typed_one():
    corrections = [{"at": "100 g", "add": "0.4 mg", "U": "0.1 mg", "k": 2}]
    standard = checked(Equipment, {"measures": [weight(correction="0.1 mg")], "corrections": corrections}, "")
    found = standard.measure(Quantity.parse("100 g"))
    assert (str(found.correction), str(found.U)) == ("0.4 mg", "0.1 mg")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"U": "-1 mg"}, "cannot be negative"),
        ({"correction": "100.0001 g"}, "the value less the nominal one"),
        ({"correction": "0.1 g"}, "over 10 times its `mpe`"),
        ({"drift": "1 V"}, "drift: V does not convert"),
    ],
)
def test_a_value_that_no_weight_can_have_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        checked(Equipment, {"measures": [weight(**keys)]}, "")


# Verdicts and departures


def gauge(up=0.0, down=0.0, offset=0.0, status=0, rule=None, uut=None, **keys):
    visits = [(p, "up", up) for p in range(0, 26, 5)] + [(p, "down", down) for p in range(25, -1, -5)]
    rows = [
        f"{p} bar,,1,{stroke},{role},{value:.3f} bar"
        for p, stroke, error in visits
        for role, value in (("standard", p), ("uut", p + offset + (error if 0 < p < 25 else 0)))
    ]
    uut = {"range": ["0 bar", "25 bar"], "resolution": "0.001 bar", "accuracy_class": 1.0, **(uut or {})}
    standard = {"standard": {"accuracy": [{"half_width": "0.005 bar"}]}}
    return imported("general/pressure-c", rows, standard, uut, status, {"decision": rule or {"rule": "simple"}}, **keys)


def test_a_gauge_is_judged_as_it_shows_unless_its_user_can_zero_it():
    assert figure(gauge(offset=0.45, status=1), "largest_error", 2)["value"] == approx(0.45)
    assert figure(gauge(offset=0.45, zeroable=True), "zero_1")["value"] == approx(0.45)


def test_a_gauge_has_no_guard_band_but_the_rules():
    assert figure(gauge(0.2, 0.2), "error", 2)["verdict"] == "pass"  # its error span is 0.275 bar, over 0.25
    assert figure(gauge(0.2, 0.2, status=1, rule={"rule": "guard-band"}), "error", 2)["verdict"] == "fail"


def test_a_gauges_limit_of_hysteresis_is_judged():
    limits = [{"error": "0.25 bar", "hysteresis": "0.1 bar"}]
    assert figure(gauge(-0.1, 0.1, status=1, limits=limits), "hysteresis", 2)["verdict"] == "fail"


def test_a_limit_of_repeatability_is_judged_though_it_is_not_reported():
    keys = (
        'limits=[{error="9 V", repeatability="1 mV"}]',
        "decision.rule=simple",
        "repeats=5",
        "simulation.uut.noise=1 V",
    )
    cli("run", "tractor/dc-voltage", "--sim", *(f"--set={key}" for key in keys), status=1)


def test_a_point_past_the_limits_says_so():
    done = meter(["9.00010 V"] * 2, job=JUDGED, limits=[{"up_to": "5 V", "error": "1 mV"}])
    assert done.json["items"][0]["points"][0]["notes"] == ["No limit is laid down this far."]
    assert "`decision` gives general/multimeter no verdict" in messages(done, "assumed")


@pytest.mark.parametrize(
    ("sequence", "settings", "deviation"),
    [
        ("general/balance", ["eccentricity_at=20 g"], "about a third of 220 g"),
        ("general/balance", ["repeatability_at=20 g"], "tested with only 20 g"),
        ("general/balance", ['points=["0 g", "20 g", "50 g", "70 g", "100 g"]'], "not near the maximum"),
        ("general/pressure-c", ["accuracy_class=0.25"], "This gauge's are finer"),
        (
            "general/testing-machine",
            ["standard_class=0.5", 'standard.accuracy=[{u="0.13 %rdg"}]'],
            "too coarse for class 0.5",
        ),
        ("general/weights", ['mpe=["1 mg"]', 'standard.sources=[{u="0.2 mg"}]'], "over a third of the MPE"),
        (
            "general/weights",
            ['mpe=["1 mg"]', "decision.rule=simple", 'standard.sources=[{u="0.6 mg"}]'],
            "standard alone exceeds",
        ),
    ],
)
def test_a_departure_from_a_method_is_told_before_the_run(sequence, settings, deviation):
    assert deviation in cli("check", sequence, *(f"--set={each}" for each in settings)).out
    assert deviation not in cli("check", sequence).out


def test_a_test_of_eccentricity_needs_a_load():
    assert "the test needs a load" in cli("check", "general/balance", "--set=eccentricity_at=0 g", status=2).err


# Curves


def cell(forces, off, accuracy, **keys):
    rows = [
        f"{force} kN,,1,,{role},{value}"
        for force in forces
        for role, value in (("standard", f"{force:.3f} kN"), ("uut", f"{0.2 * force + off.get(force, 0):.6f} mV"))
    ]
    ends = forces[0], forces[-1]
    keys |= {
        "output": [f"{0.2 * end:g} mV" for end in ends],
        "degree": 1,
        "cycles": 1,
        "points": [f"{f} kN" for f in forces],
    }
    uut = {"range": [f"{end} kN" for end in ends]}
    return imported("general/curve", rows, {"standard": {"accuracy": [{"u": accuracy}]}}, uut, **keys)


def test_an_error_of_gain_stays_in_the_slope_on_both_sides_of_zero():
    c1 = figure(cell(range(-100, 101, 50), {}, "0.1 %rdg"), "c1")
    assert (c1["u_c"], c1["unit"]) == (approx(0.0002, rel=1e-4), "mV/kN")


def test_an_offset_stays_in_the_intercept():
    done = cell(range(-100, 101, 50), {}, "0.1 kN")
    assert (figure(done, "c0")["u_c"], figure(done, "c1")["u_c"]) == (approx(0.02, rel=1e-4), approx(0, abs=1e-8))


def test_a_coefficient_has_the_degrees_of_freedom_of_the_fit():
    done = cell((0, 30, 70, 100), {30: 0.1, 70: -0.1}, "0.0001 kN", coverage={"p": 0.95})
    assert figure(done, "c1")["k"] == approx(4.30, abs=0.005)  # GUM table G.2, for 2 degrees of freedom


def test_the_scatter_about_a_curve_is_never_less_than_the_resolutions_own():
    assert figure(cell((0, 50, 100), {}, "0.1 kN"), "s")["value"] == approx(1e-6 / math.sqrt(12))


def test_a_source_keeps_its_size_at_each_level_when_it_is_split():
    offset, gain = signed_parts([-2, 1, 2], [0.3, 0.2, 0.3])
    assert [math.hypot(a, b) for a, b in zip(offset, gain, strict=True)] == approx([0.3, 0.2, 0.3])
    assert signed_parts([-2, 1, 3], [0.3, 0.2, 0.3], only_if_linear=True) == [[0.3, 0.2, 0.3]]


def test_a_thermometer_that_reads_nothing_has_no_curve():
    with pytest.raises(InputError, match="no resistance at 0 °C"):
        fit_with_sources([0, 1, 2, 3], [0] * 4, [], (parse_unit("°C"), parse_unit("Ω")), 3, "cvd")


def test_a_thermometer_that_has_moved_at_a_check_is_reported_and_its_U_grows():
    points, rows = (0, 20, 40, 60, 0), []
    for visit, t in enumerate(points):
        ohms = 100 * (1 + 3.9083e-3 * t - 5.775e-7 * t * t) + (0.1 if visit == 4 else 0)
        rows += [f"{t} °C,,1,,standard,{t:.4f} °C", f"{t} °C,,1,,uut,{ohms:.5f} Ω"]
    keys = {"points": [f"{t} °C" for t in points], "order": ["standard", "uut"]}
    done = imported("general/prt", rows, {"standard": {"accuracy": [{"u": "1 mK"}]}}, **keys)
    assert "had moved by 0.1 Ω (0.26 K)" in messages(done, "deviations")
    assert figure(done, "R0")["U"] == approx(2 * 0.1 / ROOT3, rel=1e-3)


def test_a_readings_conditions_are_listed_in_the_certificates_words():
    meter(["9.0001 V"])
    assert "9 V DC voltage, range 10 V" in cli("readings", "last").out
