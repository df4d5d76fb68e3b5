"""The scope of accreditation. Each expected U is worked out by hand from the CMC that the test states."""

import shutil
from pathlib import Path

import pytest
from certificates.laboratory import JOB, LAB, STANDARD, approve, calibrated, says, station
from lxml import etree
from support import ROOT, cli, points, read, values, write

from testexec import api
from testexec.evaluation.cmc import cmc_of, issued
from testexec.preparation.request import read_station
from testexec.procedure.instruments.scope import Cmc
from testexec.units import Quantity, parse_unit

FINE = {**STANDARD, "accuracy": [{"half_width": "0.001 %rdg"}]}
LOW = {"range": ["0 V", "500 V"], "U": "0.2 %rdg + 50 mV"}  # at 200 V: 0.45 V, or 0.225 %


def within(*scope):
    return station(FINE, scope=list(scope))


def text_of(path):
    return Path(path).read_text("utf-8")


def test_the_raised_u_is_the_same_everywhere():
    run = calibrated(bench=within(LOW), job=JOB | {"uut": JOB["uut"] | {"resolution": "0.1 V"}}).json
    low, high = points(run)
    assert (low["U"], low["absolute_U"]["value"]) == ({"value": 0.23, "unit": "%"}, pytest.approx(0.46))
    assert (low["scope"], high["scope"]) == ("inside", "outside")
    assert high["U"]["value"] < 0.01
    budget = cli("budget", "--run", "last", "--point", "200 V", "--json").json
    assert budget["U"] < 0.03
    assert budget["raised_to"] == 0.23
    assert "CMC to U = 0.23 %" in cli("budget", "--run", "last", "--point", "200 V").out
    assert "1000 V" in next(line for line in cli("results", "last").out.splitlines() if line.strip()[:1] == "*")
    assert cli("verify", "--recompute", "--json").json["recomputed"] == []
    number = approve().json["number"]
    for suffix in ("pdf", "xml"):
        cli("certificate", "last", "-o", f"c.{suffix}", "--lang", "en")
    says("c.pdf", "L9999", "0.23", "* 1000", "At 1000 V: Results marked * are outside", "At 200 V: Where the eval")
    dcc = etree.parse("c.xml")
    assert dcc.findtext(".//{*}valueExpandedMU") == "0.23"
    assert "Accreditation: L9999" in text_of("c.xml")
    marked = [each.find(".//*[@refType='testexec_outsideScope']") is not None for each in dcc.iterfind(".//{*}list")]
    assert marked == [False, True]
    later = {"driver": "operator", "certificate": {"from": number, "due": "2026-12-01"}}
    taken = read_station(write("next.toml", {"instruments": {"ref": later}})).data["instruments"]["ref"]
    assert Quantity.parse(taken["corrections"][0]["U"]).to("V") == pytest.approx(0.46)


def test_the_guard_band_is_the_raised_u_and_amending_applies_a_scope():
    job = {**JOB, "decision": {"rule": "guard-band"}}  # the error is 0.3 % and the limit 1 %
    first = calibrated(bench=station(FINE), job=job)
    assert "Add a [[laboratory.scope]]" in first.err
    assert "scope" not in points(first.json)[0]
    assert points(first.json)[0]["verdict"] == "pass"
    cli("amend", "last", "--station", within({**LOW, "U": "0.8 %rdg"}), "--reason", "scope")
    point = points(cli("results", "last", "--json").json)[0]
    assert (point["verdict"], point["acceptance"]["value"]) == ("fail", pytest.approx(0.2))


def test_with_no_point_inside_there_is_no_mark():
    bench = within({"range": ["0 A", "500 A"], "U": "1 A"})
    assert "no accreditation mark" in calibrated(bench=bench).err
    for suffix in ("html", "xml"):
        cli("certificate", "last", "-o", f"c.{suffix}")
        assert "L9999" not in text_of(f"c.{suffix}")


def test_check_names_the_points_outside_a_scope_in_a_file():
    write("scope.toml", {"scope": [LOW]})
    roles = {"standard": "ref", "source": "operator", "uut": "operator"}
    keys = {
        "laboratory": {**LAB, "scope": "scope.toml"},
        "instruments": {"ref": {"driver": "operator"}},
        "roles": roles,
    }
    said = cli("check", "tractor/dc-voltage", "--station", write("b.toml", keys), "--set", 'points=["200 V","1000 V"]')
    assert "on the certificate: 1000 V." in said.out
    calibrated(bench=station(FINE, scope="scope.toml"))
    Path("scope.toml").unlink()
    assert cli("verify", "--recompute", "--json").json["recomputed"] == []
    cli("safe", "--station", "b.toml", status=0)


def test_an_as_found_run_must_be_held_to_the_same_scope():
    first = calibrated(bench=station(FINE)).json["run"]
    calibrated(bench=within(LOW), job={**JOB, "condition": "as-left", "as_found_run": first})
    assert "not held to this scope" in approve(status=2).err


@pytest.mark.parametrize(
    "laboratory, message",
    [
        ({"scope": []}, "give each CMC"),
        ({"scope": [LOW], "accreditation": ""}, "goes with its accreditation"),
        ({"scope": [{**LOW, "U": "0 V"}]}, "above zero"),
        ({"scope": [{**LOW, "U": "0.02"}]}, "has no unit"),
        ({"scope": [{**LOW, "band": ["1 V", "2 V"]}]}, "band"),
        ({"scope": "nowhere.toml"}, "nowhere.toml"),
    ],
)
def test_a_faulty_scope_is_refused(laboratory, message):
    said = calibrated(bench=station(**laboratory), status=2).err
    assert message in said
    assert "bench.toml" in said


@pytest.mark.parametrize(
    "U, k, p, cmc, wanted",
    [
        (0.124, 2, None, 0.1234, 0.13),  # above the CMC, but printed as 0.12
        (0.1251, 2, None, 0.1234, 0.1251),
        (0.0996, 2, None, 0.1, 0.1),  # printed as 0.10, but below it in JSON
        (0.01, 2, None, 0.1 + 0.2, 0.3),
        (0.11, 3, None, 0.1, 0.15),
        (0.01, 1, None, 0.1, 0.1),
        (0.11, 2.57, 0.95, 0.1, 0.11),
        (0.11, 2.6, 0.99, 0.1, 0.13),  # 2.58 / 2
    ],
)
def test_the_u_that_is_issued(U, k, p, cmc, wanted):
    assert wanted == issued(U, k, p, cmc, False).U


def error_cmc(procedure, scope, form):
    """The CMC of the error at the first point."""
    unit = {"absolute": procedure.model.uut, "relative": parse_unit("%"), "full-scale": parse_unit("%FS")}[form]
    return cmc_of(procedure, scope, (0, "error"), unit, form)


def cmc(point, form, *scope, **keys):
    write("s.toml", {"points": [point], **keys})
    return error_cmc(api.procedures("s.toml")[0], [Cmc.model_validate(each) for each in scope], form)


def test_ranges_overlaps_and_kinds():
    def direct(point, *scope, form="absolute", **keys):
        return cmc(point, form, *scope, family="comparison", **keys)

    both = {"range": ["-1 kV", "1 kV"], "U": "0.1 %rdg"}
    assert (direct("-200 V", LOW), direct("-200 V", LOW, both)) == (None, pytest.approx(0.2))
    assert direct("200 V", both, LOW) == direct("200 V", LOW, both) == pytest.approx(0.45)
    assert direct("200 V", LOW, form="full-scale", range=["0 V", "300 V"]) == pytest.approx(0.15)
    assert direct("200 V", {**LOW, "U": "0.1 %FS"}, range=["0 V", "300 V"]) == pytest.approx(0.3)
    assert direct("20 °C", {"range": ["32 °F", "212 °F"], "U": "0.18 °F"}) == pytest.approx(0.1)
    for narrowed in ({"sequence": "other"}, {"function": "dcv"}, {"band": ["1 Hz", "2 Hz"]}, {"U": "1 mA"}):
        assert direct("200 V", {**LOW, **narrowed}) is None
    assert direct("200 V", {**LOW, "U": "0.1 %FS"}) is direct("0 V", both) is None
    assert direct("50 %RH", {"range": ["0 %", "100 %"], "U": "1 %"}) is None
    assert direct("600 rpm", {"range": ["1 Hz", "100 Hz"], "U": "1 Hz"}) is None
    assert direct("0 Ω", {"range": ["1 mΩ", "1 GΩ"], "U": "1 mΩ"}) is None


@pytest.mark.parametrize("U", ["1 kPa", "0.016 mA", "0.1 %rdg + 0.008 mA"])
def test_a_transmitters_cmc_goes_through_its_slope(U):
    keys = {"family": "transmitter", "range": ["0 MPa", "1 MPa"], "output": ["4 mA", "20 mA"]}
    entry = {"range": ["0 kPa", "2000 kPa"], "U": U}
    assert cmc("0.5 MPa", "absolute", entry, **keys) == pytest.approx(0.016)
    assert cmc("0.5 MPa", "full-scale", entry, **keys) == pytest.approx(0.1)
    assert cmc("0.5 MPa", "relative", entry, **keys) == pytest.approx(100 * 0.016 / 12)


def test_a_flowmeters_cmc_is_of_its_total():
    procedure = next(each for each in api.procedures("tractor/all") if each.model.total)
    entry = Cmc(range=["0 kg/h", "200 kg/h"], U="0.2 %rdg")
    assert error_cmc(procedure, [entry], "relative") == pytest.approx(0.2)


def example(name, *scope):
    shutil.copytree(ROOT / "examples" / name, ".", dirs_exist_ok=True)
    write("station.toml", {**read("station.toml"), "laboratory": {**LAB, "scope": list(scope)}})
    command = next(line for line in text_of("commands.txt").splitlines() if line.startswith("testexec import"))
    found = cli(*command.split()[1:], "--json").json
    assert cli("verify", "--recompute", "--json").json["recomputed"] == []
    return found


def test_milligrams_at_a_weight_in_kilograms():
    figure = points(example("weights", {"range": ["1 g", "20 kg"], "U": "0.5 g"}))[0]["figures"]["correction"]
    assert (figure["U"], figure["unit"], figure["scope"]) == (500, "mg", "inside")


def test_per_cent_at_a_force():
    found = points(example("testing-machine", {"range": ["1 kN", "1 MN"], "U": "1 kN"}))
    at_20 = next(point["figures"]["q"] for point in found if point["point"]["value"] == 20)
    assert (at_20["U"], at_20["unit"]) == (5, "%")


def test_ohms_at_a_temperature_and_figures_of_the_item():
    own = {"figure": "R0", "range": [90, 110], "U": 0.2}
    item = example("prt", {"range": ["-1 °C", "35 °C"], "U": "1 K"}, own)["items"][0]
    resistances = {point["point"]["value"]: point["figures"]["indication"] for point in item["points"]}
    assert resistances[0]["U"] == 0.4  # 0.39083 Ω/K, rounded up
    assert resistances[max(resistances)]["scope"] == item["figures"]["A"]["scope"] == "outside"
    assert (item["figures"]["R0"]["U"], item["figures"]["R0"]["scope"]) == (0.2, "inside")
    assert item["figures"]["s"]["scope"] == "outside"
    cli("certificate", "last", "-o", "c.html", "--lang", "en")
    assert "*\xa0A /" in text_of("c.html")


def test_a_meters_functions_and_what_is_worked_out_from_u():
    found = example("multimeter", {"range": ["-1000 V", "1000 V"], "U": "2 V"})
    for point, U in zip(points(found), values(found, "U"), strict=True):
        figures, inside = point["figures"], point["conditions"]["function"] == "dcv"
        assert figures["error"]["scope"] == ("inside" if inside else "outside")
        assert not inside or Quantity.parse(f"{U} {point['U']['unit']}").to("V") == pytest.approx(2)
        assert figures["tur"]["value"] == pytest.approx(figures["error"]["upper"] / U)
    assert {point["conditions"]["function"] for point in points(found)} >= {"dcv", "acv"}
