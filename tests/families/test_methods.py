"""The everyday methods: their worked examples, and each way of running them."""

import csv
import math
import shutil
from pathlib import Path

import pytest
from certificates.laboratory import says
from certificates.test_certificate import schema  # noqa: F401
from lxml import etree
from support import KILLED, ROOT, child, cli, read, served, sql, write

from testexec.laboratory.method_examples import commands_of, compared

EXAMPLES = sorted(path.parent.name for path in (ROOT / "examples").glob("*/expected.toml"))
# Each is cut down to what keeps it quick.
SEQUENCES = {
    "multimeter": ['functions=["dci"]', "repeats=2"],
    "source": ['functions=["dcv"]', "repeats=2"],
    "balance": [],
    "pressure-b": ["points.count=3"],
    "prt": ['points=["-10 °C", "0 °C", "20 °C", "40 °C", "60 °C", "0 °C"]', "settle.poll=60 s"],
    "curve": ["points.count=4"],
    "chamber": ["cycles=3", 'humidity=["75 %RH"]', "settle.hold=1 min"],
    "weights": ["cycles=2", "density=7900 kg/m^3"],
    "testing-machine": ["falling=true", "uut.resolution=0.01 kN"],
}
each_family = pytest.mark.parametrize("name", SEQUENCES)


def flags(name, *more):
    return [f"general/{name}", *(f"--set={setting}" for setting in (*SEQUENCES[name], *more))]


def numbers(result):
    [item] = result["items"]
    places = enumerate([item, *item["points"]])
    return {
        (n, name, key): f[key]
        for n, of in places
        for name, f in of["figures"].items()
        for key in ("value", "U")
        if key in f
    }


def example(name):
    shutil.copytree(ROOT / "examples" / name, ".", dirs_exist_ok=True)
    return commands_of(Path())


def changed(name, old, new):
    text = Path(name).read_text("utf-8")
    assert old in text
    write(name, text.replace(old, new, 1))


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_figure_of_a_worked_example(name):
    printed = [(command[0], cli(*command, "--json").json) for command in example(name)]
    imports = [result for command, result in printed if command == "import"]
    for expected, result in zip(read("expected.toml")["imports"], imports, strict=True):
        for key, value, found, within in compared(expected, result):
            assert found == pytest.approx(value, rel=within, abs=1e-9 * (not value)), key
    assert cli("verify", "--recompute", "--json").json["recomputed"] == []


@each_family
def test_a_sheet_gives_what_the_run_gave_and_both_reach_every_document(name, schema):  # noqa: F811
    ran = cli("run", *flags(name), "--sim", "--json").json
    cli("certificate", "last", "-o", "run.xml")
    schema.assertValid(etree.parse("run.xml"))
    cli("certificate", "last", "-o", "run.html", "--lang", "zh")
    assert "未与" in Path("run.html").read_text("utf-8") or name == "curve"
    cli("record", "last", "-o", "record.html")
    cli("export", "last", "-o", "figures.csv")
    assert len(Path("figures.csv").read_text("utf-8").splitlines()) == 1 + sum(
        key[2] == "value" for key in numbers(ran)
    )

    taken = iter(cli("readings", "last", "--json").json)
    cli("sheet", *flags(name), "-o", "sheet.csv", "--lang", "zh")
    with open("sheet.csv", encoding="utf-8-sig", newline="") as file:
        heading, *rows = csv.reader(file)
    for row in rows:
        row[-2] = next(taken)["value"] if row[-1] else "是"
    with open("sheet.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([heading, *rows])
    typed, ran = numbers(cli("import", *flags(name), "sheet.csv", "--json").json), numbers(ran)
    # With no station, whatever rests on its standards' uncertainties is another.
    alike = [
        key
        for key in ran
        if key[2] == "value" and not key[1].startswith(("U_", "V_", "r_", "error_span", "dof", "tur"))
    ]
    for key in alike:
        assert typed[key] == (ran[key] if isinstance(ran[key], str) else pytest.approx(ran[key], abs=1e-9)), key


@pytest.mark.parametrize(
    ("name", "figure", "true"),
    [
        ("multimeter", "error", 20e-6 * 4.5),  # 20 ppm of its last point, 4.5 A
        ("source", "error", 5e-6 * -900),
        ("weights", "correction", 1.5),
        ("chamber", "upper_deviation", 0.0),  # of the humidity
        ("testing-machine", "q", 0.3),
    ],
)
def test_the_simulated_truth_comes_back_by_hand_too(name, figure, true):
    roles = ["roles.*", "uut", "standard"]
    by_hand = [f"simulation.{role}.driver=operator" for role in roles]
    by_hand = [] if name == "chamber" else by_hand
    found = cli("run", *flags(name, *by_hand), "--sim", "--json").json["items"][0]["points"][-1]["figures"][figure]
    assert abs(found["value"] - true) < 1.5 * found["U"]
    assert name == "chamber" or sql("SELECT count(*) FROM readings WHERE entered_by IS NULL") == [(0,)]


@each_family
def test_a_run_that_is_cut_off_resumes_and_mixes_no_attempts(name):
    cli("run", *flags(name), "--sim", "--fault", "plugin@3", status=3)
    assert cli("resume", "last", "--json").json["status"] == "complete"
    standing = [reading for reading in cli("readings", "last", "--json").json if not reading["superseded"]]
    cli("run", *flags(name), "--sim")
    assert len(standing) == len(cli("readings", "last", "--json").json)


@pytest.mark.parametrize("name", ["multimeter", "chamber"])
def test_on_wires_a_killed_run_is_made_safe_and_resumes(name):
    arguments = flags(name, 'functions=["dci"]') if name == "multimeter" else flags(name)
    with served(*arguments, "--fault", "kill@2") as bench:
        child("run", *arguments, "--station", bench.station, status=KILLED)
        assert cli("resume", "last", "--json").json["status"] == "complete"
        assert bench.live() == []


def test_a_certificate_has_the_figures_in_both_languages():
    cli(*example("balance")[0])
    cli("certificate", "last", "-o", "out.pdf")
    says(
        "out.pdf",
        "标准偏差",
        "Standard deviation",
        "0.00011",
        "220.0001 220.0014 0.0013 0.0039 2.00",
        "U = (0.024～0.1) mg (k = 2)",
    )


def test_a_budget_is_found_by_its_point_and_its_figure():
    cli(*example("chamber")[0])
    assert "#1:lower_deviation" in cli("budget", "--run", "last", "--point", "40 °C", status=2).err
    budget = cli(
        "budget", "--run", "last", "--point", "75 %RH:upper_deviation", "--json", "--monte-carlo", "--trials=20000"
    ).json
    assert sorted(source["contribution"] for source in budget["sources"])[:2] == pytest.approx(
        [0.1 / 12**0.5, 0.5 / 3**0.5]
    )
    assert budget["monte_carlo"]["mean"] == pytest.approx(2.5, abs=0.05)


def test_a_figure_is_corrected_amended_and_in_the_history():
    [command] = example("weights-m3003")
    changed("job.toml", "[uut]", '[uut]\nserial = "W-1"')
    cli(*command)
    first_b = cli("readings", "last", "--json").json[1]["id"]
    cli("correct", first_b, "26", "--reason", "misread")  # 6 mg more in one of three cycles
    assert cli("results", "last", "--json").json["items"][0]["points"][0]["figures"]["correction"][
        "value"
    ] == pytest.approx(27)
    changed("station.toml", '"5 mg"', '"8 mg"')
    assert "value 27 → 30" in cli("amend", "last", "--station", "station.toml", "--reason", "mistyped").err
    [series] = cli("history", "W-1", "--json").json["points"]
    assert (series["point"], series["calibrations"][0]["error"]) == ("10 kg correction", pytest.approx(30))
    assert cli("verify", "--recompute", "--json").json["recomputed"] == []


@pytest.mark.parametrize(
    ("name", "file", "old", "new", "said"),
    [
        ("multimeter", "job.toml", 'data_sheet = "keysight-34461a"', "", "Add `data_sheet` to the job"),
        ("multimeter", "station.toml", 'data_sheet = "fluke-5520a"', "", "standard's own accuracy is not stated"),
        ("balance", "job.toml", 'range = ["0 g", "220 g"]', "", "Add `range` to the job"),
        ("balance", "station.toml", ', mpe = "0.1 mg"', "", "50 g needs its `mpe`"),
        ("chamber", "job.toml", 'volume = "1 m^3"', "", "Add `volume` to the job, under [items.chamber]"),
        ("chamber", "station.toml", 'accuracy = [{ expanded = "0.04 °C", k = 2 }]', "", "[instruments.T1]"),
        (
            "weights",
            "job.toml",
            'u_density = "20 kg/m^3"',
            "",
            "`u_density` is not stated. Add it to the job, under [items.weights]",
        ),
        ("weights", "station.toml", 'resolution = "0.01 mg"', "", "scale interval is not stated"),
        ("weights", "job.toml", 'u_air_density = "0.0012 kg/m^3"', "", "accuracy of the air pressure"),
        ("weights-m3003", "job.toml", 'buoyancy_within = "10 mg"', "", "`buoyancy_within` is not stated"),
        ("testing-machine", "job.toml", "standard_class = 0.5", "", "`standard_class` is not stated"),
        ("prt", "station.toml", 'accuracy = [{ expanded = "0.1 µΩ", k = 2 }]', "", "output meter's own accuracy"),
    ],
)
def test_what_is_left_out_keeps_the_certificate_a_draft(name, file, old, new, said):
    command = example(name)[0]
    assert cli(*command, "--json").json["assumed"] == []
    changed(file, old, new)
    assert said in " ".join(each["message"] for each in cli(*command, "--json").json["assumed"])


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            "1 kg,weight=B,2,comparator,1.63,mg\n",
            "",
            "a comparator reading is missing at 1 kg (weight B) (cycle 2",
        ),
        ("weight=B,2,comparator,1.63", "weight=A,2,comparator,1.63", "is doubled at 1 kg (weight A)"),
        ("weight=B,2", "weight=C,2", "no such conditions"),
        ("comparator,1.63,mg", "comparator,1.63,V", "the reading's unit"),
        ("comparator,1.63", "comparatr,1.63", "Did you mean 'comparator'"),
    ],
)
def test_a_faulty_sheet_is_refused_at_its_row(old, new, said):
    [command] = example("weights")
    changed("readings.csv", old, new)
    refused = cli(*command, status=2).err
    assert said in refused
    assert "readings.csv, row" in refused


def test_a_sheet_chooses_its_own_cycles_and_may_be_sorted():
    [command] = example("weights")
    changed("job.toml", "cycles = 5\n", "")
    heading, *rows = Path("readings.csv").read_text("utf-8").splitlines()
    write("readings.csv", "\n".join([heading, *sorted(rows)]).replace("1 kg", "1000 g"))
    assert cli(*command, "--json").json["items"][0]["points"][0]["figures"]["difference"]["value"] == pytest.approx(
        1.422
    )


def test_a_curve_refuses_what_is_outside_its_range_and_recall_follows_it():
    *commands, later = example("prt")
    for command in (*commands, later):
        cli(*command)
    assert len(cli("recall", "EX-1", "--json").json) == 2
    reading = cli("readings", "last", "--json").json[0]
    assert reading["unconverted"] == {"value": 100.805, "unit": "Ω"}
    cli("correct", reading["id"], "100.8441", "--reason", "misread")  # 0.0391 Ω is 0.1 K
    assert cli("results", "last", "--json").json["items"][0]["points"][0]["reference"]["value"] == pytest.approx(
        2.0986, abs=2e-4
    )
    changed("later-readings.csv", "121.3660", "138.5393")
    assert "138.5393 Ω is outside the range of the calibration curve" in cli(*later, status=2).err
    changed("later-readings.csv", "55 °C,standard,138.5393,Ω\n55 °C,uut,55.0", "99 °C,standard,99,°C\n99 °C,uut,99.0")
    assert "does not cover 99 °C" in cli(*later, status=2).err


def test_a_balance_with_two_intervals_uses_each_ones_own_step_and_scatter():
    intervals = '[{ max = "60 g", d = "0.01 mg" }, { max = "220 g", d = "0.1 mg" }]'
    cli("run", "general/balance", "--sim", "--set", f"intervals={intervals}")
    for point, step in (("#2", 1e-5), ("#3", 1e-4)):
        terms = {
            s["name"]: s["contribution"]
            for s in cli("budget", "--run", "last", "--point", point, "--json").json["sources"]
        }
        assert (terms["rounding at zero"], terms["rounding under load"]) == pytest.approx(
            (1e-5 / 12**0.5, step / 12**0.5)
        )
    assert sql("SELECT point FROM figures WHERE name = 's' ORDER BY point") == [(50.0,), (200.0,)]


def test_a_machine_outside_its_stated_class_fails():
    [command] = example("testing-machine")
    changed("job.toml", "[uut]", "[uut]\naccuracy_class = 0.5")
    assert cli(*command, "--json").json["items"][0]["figures"]["class_from_20"]["verdict"] == "pass"
    changed("job.toml", "standard_class = 0.5", "standard_class = 1")
    assert cli(*command, "--json", status=1).json["items"][0]["figures"]["class_from_20"]["value"] == 1


def test_a_thermometer_below_zero_gets_its_fourth_coefficient():
    def ohms(t):  # IEC 60751
        return 100 * (1 + 3.9083e-3 * t - 5.775e-7 * t**2 - 4.183e-12 * (t - 100) * t**3 * (t < 0))

    rows = "".join(f"{t} °C,standard,{t},°C\n{t} °C,uut,{ohms(t):.9f},Ω\n" for t in (-150, -80, -40, 0, 100, 200, 400))
    write("sheet.csv", "point,role,value,unit\n" + rows)
    figures = cli("import", "general/prt", "sheet.csv", "--set", 'order=["standard","uut"]', "--json").json["items"][0][
        "figures"
    ]
    assert math.isclose(figures["C"]["value"], -4.183e-12, rel_tol=1e-5)
    assert math.isclose(figures["B"]["value"], -5.775e-7, rel_tol=1e-6)
