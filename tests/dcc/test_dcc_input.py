"""Another laboratory's DCC as a station's standard. The files are written here, and figures are worked by hand."""

import re
from pathlib import Path

import pytest
from lxml import etree
from pytest import approx
from support import cli, points, write
from wired import Gauge

from testexec.base.errors import InputError
from testexec.base.words import Text
from testexec.dcc.columns import ColumnChoice
from testexec.dcc.corrections import NoErrorTable, corrections_of
from testexec.dcc.curve import curve_of
from testexec.dcc.dsi_values import read_as_written, read_unit
from testexec.dcc.elements import SPACES as WRITTEN
from testexec.dcc.elements import Writer, add, add_covariance
from testexec.dcc.reading import FIGURE, figure_elements, figures_of, parse_dcc
from testexec.preparation.request import read_station
from testexec.units import Quantity

ROOT3 = 3**0.5
DUE = '<statement refType="basic_recalibration"><date>2099-01-31</date></statement>'


def name(text):
    return f'<name><content lang="en">{text}</content></name>'


def column(values, unit=r"\volt", U=None):
    listed = f"<si:uncertaintyXMLList>{U}</si:uncertaintyXMLList><si:coverageFactorXMLList>2</si:coverageFactorXMLList>"
    stated = f"<si:expandedUncXMLList>{listed}</si:expandedUncXMLList>" if U else ""
    body = f"<si:valueXMLList>{values}</si:valueXMLList><si:unitXMLList>{unit}</si:unitXMLList>{stated}"
    return f"<si:realListXMLList>{body}</si:realListXMLList>"


def real(value, unit=r"\volt", U=None):
    expanded = f"<si:valueExpandedMU>{U}</si:valueExpandedMU><si:coverageFactor>2</si:coverageFactor>"
    stated = f"<si:measurementUncertaintyUnivariate><si:expandedMU>{expanded}</si:expandedMU>"
    stated += "</si:measurementUncertaintyUnivariate>"
    return f"<si:real><si:value>{value}</si:value><si:unit>{unit}</si:unit>{stated if U else ''}</si:real>"


def quantities(**columns):
    kinds = {key: key if "_" in key else f"basic_{key}" for key in columns}
    return "".join(f'<quantity refType="{kinds[key]}">{body}</quantity>\n' for key, body in columns.items())


def table(title="", **columns):
    return f"<list>{name(title) if title else ''}{quantities(**columns)}</list>"


def measurement(data, title="Volts", status="", kind=""):
    state = f"<influenceConditions><influenceCondition><status>{status}</status></influenceCondition>"
    state += "</influenceConditions>"
    result = f'<results><result refType="{kind}">{name(title)}<data>{data}</data></result></results>'
    return f"<measurementResult>{state if status else ''}{result}</measurementResult>"


def document(*measurements, due=DUE, software="Other"):
    return f"""<digitalCalibrationCertificate xmlns="https://ptb.de/dcc" xmlns:si="https://ptb.de/si"
 schemaVersion="3.2.1"><administrativeData><dccSoftware><software>{name(software)}</software></dccSoftware>
<coreData><uniqueIdentifier>K-77</uniqueIdentifier><endPerformanceDate>2024-08-31</endPerformanceDate></coreData>
<items><item>{name("Voltmeter")}<model>VM-1</model><identifications><identification><issuer>manufacturer</issuer>
<value>A-100</value>{name("Serial no.")}</identification></identifications></item></items>
<calibrationLaboratory><contact>{name("Other laboratory")}</contact></calibrationLaboratory>
<statements>{due}</statements></administrativeData>
<measurementResults>{"".join(measurements)}</measurementResults></digitalCalibrationCertificate>"""


def of(data, **more):
    return document(measurement(data), **more)


COLUMNS = {
    "referenceValue": column("0.00 9.60 19.80"),
    "measuredValue": column("0.00 10.00 20.00"),
    "measurementError": column("0 400 200", r"\milli\volt", "20 40 100"),
}
VOLTS = table(**COLUMNS)
GOOD = of(VOLTS)


def station(xml=GOOD, certificate=None, role="standard", **keys):
    Path("lab").mkdir(exist_ok=True)
    write("lab/k.xml", xml)
    entry = {"driver": "operator", "certificate": {"from": "k.xml", **(certificate or {})}, **keys}
    return write("lab/bench.toml", {"instruments": {"ref": entry}, "roles": {role: "ref"}})


def entry(*arguments, **keys):
    return read_station(station(*arguments, **keys)).data["instruments"]["ref"]


def corrections(*arguments, **keys):
    return [(c["at"], c["add"], c["U"]) for c in entry(*arguments, **keys)["corrections"]]


def imported(bench, *readings, status=0, **keys):
    """The UUT reads as the standard does, so its error is the standard's own."""
    sequence = {"family": "voltage", "points": [f"{v} V" for v in readings], **keys}
    rows = "".join(f"{v} V,{role},{v} V\n" for v in readings for role in ("standard", "uut"))
    files = write("own.toml", sequence), write("sheet.csv", "point,role,value\n" + rows), "--station", bench
    job = write("job.toml", {"uut": {"serial": "U1", "resolution": "0 V"}})
    return cli("import", *files, "--job", job, "--json", status=status)


def terms(point):
    return {s["name"]: s["u"] for s in cli("budget", "--run", "last", "--point", point, "--json").json["sources"]}


def test_corrections_uncertainty_interpolation_and_drift_reach_the_result():
    bench = station(drift="0.1 %rdg + 5 mV", accuracy=[{"u": "3 mV"}])
    done = imported(bench, 10, 12.5)
    assert [p["absolute_error"]["value"] for p in points(done.json)] == approx([0.4, 0.35])
    assert "drift" not in str(done.json["assumed"])
    listed = {"standard": 0.003, "correction from the certificate": 0.02, "interpolation": 0, "drift": 0.015 / ROOT3}
    assert terms("10 V") == approx(listed)
    # A quarter of the way from u = 0.02 to 0.05. The middle entry misses its neighbours' line by 0.3; 4t(1-t) = 0.75.
    between = {"correction from the certificate": 0.0275, "interpolation": 0.225 / ROOT3, "drift": 0.0175 / ROOT3}
    assert terms("12.5 V") == approx(listed | between)
    [standard] = cli("standards", "--json").json
    assert [standard[key] for key in ("model", "serial", "certificate", "due")] == [
        "VM-1",
        "A-100",
        "K-77",
        "2099-01-31",
    ]
    cli("certificate", "last", "-o", "c.html", "--lang", "en")
    assert "U = 0.020 V to 0.10 V (k = 2)" in Path("c.html").read_text("utf-8")


def test_the_sequences_accuracy_is_not_added_and_a_missing_drift_is_assumed():
    done = imported(station(), 10, standard={"accuracy": [{"half_width": "5 V"}]})
    assert points(done.json)[0]["absolute_U"]["value"] == approx(0.04)
    done = imported(station(), 10, standard={"ratio": 3}, limits=[{"error": "0.09 V"}])
    assert points(done.json)[0]["absolute_U"]["value"] == approx(0.04)
    assert "not stated" not in str(done.json)
    assert "Add `drift` to the station, under [instruments.ref]" in str(done.json["assumed"])
    assert "exceeds 1/3 of the limit" in str(done.json["deviations"])  # 0.04 V against 0.03 V


def test_a_stored_run_needs_no_file_and_an_amendment_cannot_mix_values():
    imported(station(), 10)
    Path("lab/k.xml").unlink()

    def amend(status=0, **keys):
        more = write("more.toml", {"instruments": {"ref": keys}})
        return cli("amend", "last", "--station", more, "--reason", "x", status=status).err

    assert "Assumed" not in amend(drift="30 mV")
    assert terms("10 V")["drift"] == approx(0.03 / ROOT3)
    cli("verify", "--recompute")
    assert "gives this" in amend(2, corrections=[{"at": "10 V", "add": "0 V"}])
    assert "gives this" in amend(2, certificate={"due": "2100-01-01"})
    assert "of A-100, not of B-2" in amend(2, serial="B-2")
    cli("safe", "--station", "lab/bench.toml")  # safety does not wait for a certificate


def test_typed_corrections_with_U_and_the_reach_of_their_ends():
    def bench(*entries):
        keys = {"driver": "operator", "corrections": list(entries)}
        return write("b.toml", {"instruments": {"ref": keys}, "roles": {"standard": "ref"}})

    low, high = {"at": "10 V", "add": "-0.1 V"}, {"at": "20 V", "add": "0.3 V"}
    U = {"U": "0.02 V", "k": 2}
    imported(bench(low | U, high | U), 9.85, 15)
    assert terms("15 V")["interpolation"] == approx(0.2 / ROOT3)  # half the difference
    assert terms("9.85 V")["interpolation"] == approx(0.15 * 0.04 / ROOT3)  # what the slope would add
    assert "does not cover" in imported(bench(low | U, high | U), 9.75, status=2).err  # past 0.1 V + 1 % of 10 V
    assert "does not cover" in imported(bench(low, high), 9.85, status=2).err
    imported(bench(low, high), 15)
    assert "interpolation" not in terms("15 V")
    assert "only some" in imported(bench(low | U, high), 15, status=2).err
    for wrong in ({"U": "1 V"}, {"k": 2}, {"U": "0 V", "k": 2}):
        assert "both or neither" in imported(bench(low | wrong), 10, status=2).err


def test_an_output_meter_has_the_terms_too():
    bench = write("b.toml", station(role="uut", drift="6 mV").read_text(encoding="utf-8").replace("k.xml", "lab/k.xml"))
    assert points(imported(bench, 10).json)[0]["absolute_error"]["value"] == approx(-0.4)
    assert terms("10 V") == approx(
        {"correction from the certificate": 0.02, "interpolation": 0, "drift": 0.006 / ROOT3}
    )


def test_a_cold_junction_has_the_terms_too_in_a_run_at_the_bench(wired):
    # Type K, by NIST Monograph 175: 4.096 mV at 100 °C and 1.000 mV at 25 °C; 41.37 µV/K at 100 °C, 41.1 at 40 °C.
    kelvins = table(
        referenceValue=column("274.15 314.15", r"\kelvin"),
        measuredValue=column("0 40", r"\degreecelsius"),
        measurementError=column("-1.0 -1.0", r"\kelvin", "0.4"),
    )
    bench = wired("temperature", "°C", (100,), (0, 200))
    junction = bench.others["junction"] = bench.keep(Gauge("°C", "A-100", lambda: 24.0))
    junction.keys["certificate"] = {"from": str(write("k.xml", of(kelvins)).resolve())}
    bench.standard.keys |= {"unit": "mV", "convert": {"kind": "thermocouple", "type": "K", "cold_junction": "junction"}}
    bench.standard.shows, bench.job["uut"][0]["resolution"] = lambda: 3.096, "0 °C"
    done = bench.run().json
    [point] = points(done)
    assert point["reference"]["value"] == approx(100, abs=0.02)
    assert point["U"]["value"] == approx(0.4 * 41.1 / 41.37, abs=0.003)
    assert re.findall(r"`(\w+)` to the station, under \[instruments.junction", str(done["assumed"])) == ["drift"]


def test_the_forms_of_a_table():
    both = "<si:hybrid>" + column("373.25", r"\kelvin") + column("100.1", r"\degreecelsius") + "</si:hybrid>"
    hybrid = table(measuredValue=both, measurementError=column("0.1", r"\kelvin", "0.02"))
    assert corrections(of(hybrid)) == [("100.1 °C", "-0.1 °C", "0.02 °C")]
    expected = [("10.4 V", "-0.4 V", "0.04 V")]
    assert corrections(of(table(referenceValue=real(10), measurementError=real(0.4, U=0.04)))) == expected
    assert corrections(of(table(referenceValue=real(10), measurementCorrection=real(-0.4, U=0.04)))) == expected
    assert corrections(of(table(referenceValue=real(10), measuredValue=real(10.4, U=0.04)))) == expected
    mass = quantities(nominalValue=real(1, r"\kilogram"), measuredValue=real(1000.25, r"\gram", 0.002))
    weight = document(measurement(mass, kind="mass_conventionalMass"))
    assert corrections(weight) == [("1 kg", "0.00025 kg", "2e-06 kg")]
    excess = table(nominalValue=real(100, r"\gram"), testexec_figure_correction=real(3, r"\milli\gram", 1))
    assert corrections(of(excess, software="testexec")) == [("100 g", "0.003 g", "0.001 g")]


def test_a_point_visited_twice_is_their_mean_with_their_spread_in_U():
    twice = table(referenceValue=column("10.00 20.00 10.01"), measurementError=column("0.1 0 0.16", U="0.08 0.1 0.06"))
    (at, add, U), _ = corrections(of(twice))
    assert (at, add, float(U[:-2])) == ("10.135 V", "-0.13 V", approx(2 * (0.04**2 + 0.03**2 / 3) ** 0.5))


def test_as_left_results_are_taken_and_item_chooses_among_others():
    other = table(referenceValue=real(5), measurementError=real(1, U=0.1))
    adjusted = document(measurement(other, status="afterAdjustment"), measurement(VOLTS, status="beforeAdjustment"))
    several = document(measurement(VOLTS), measurement(other, "Low range"))
    for xml, keys in ((adjusted, {}), (several, {"item": "low range"}), (several, {"item": 2})):
        assert corrections(xml, keys) == [("6 V", "-1 V", "0.1 V")]


def test_the_due_date_and_the_identity():
    assert entry(certificate={"due": "2098-01-01"})["certificate"]["due"] == "2098-01-01"
    assert entry(of(VOLTS, due=""), {"due": "2100-01-01"})["certificate"]["due"] == "2100-01-01"
    period = DUE.replace("<date>2099-01-31</date>", "<period>P1Y6M</period>")
    assert entry(of(VOLTS, due=period))["certificate"]["due"] == "2026-02-28"
    keys = entry(serial="a 100", name="Ours")
    assert [keys[key] for key in ("serial", "name", "model")] == ["a 100", "Ours", "VM-1"]
    assert (keys["certificate"]["from"], keys["certificate"]["issued_by"]) == ("k.xml", "Other laboratory")


def changed(**columns):
    return of(table(**{key: body for key, body in (COLUMNS | columns).items() if body}))


def point(title, level, unit=r"\volt"):
    return table(title, nominalValue=real(level, unit), measurementError=real(0.1, unit, 0.1))


WEIGHT = table(nominalValue=real(2, r"\gram"), mass_conventionalMass=real(2.001, r"\gram", 0.001))
CURVE = "".join(f'<text refType="{FIGURE}{axis}_unit"><content>V</content></text>' for axis in "xy")
CURVE += quantities(testexec_figure_c0=real(1))
REFUSED = {
    "DOCTYPE": '<!DOCTYPE d [<!ENTITY e SYSTEM "bench.toml">]>' + GOOD.replace("VM-1", "&e;"),
    "line 8: not valid XML": GOOD.replace("<measurementResults>", "<measurementResults><open/ >"),
    "not a DCC": GOOD.replace("digitalCalibrationCertificate", "other"),
    "version '1.0.0'": GOOD.replace("3.2.1", "1.0.0"),
    "a draft": GOOD.replace("K-77", "DRAFT-1"),
    "states no due date": of(VOLTS, due=""),
    "period 'P2W'": of(VOLTS, due=DUE.replace("<date>2099-01-31</date>", "<period>P2W</period>")),
    "no result with figures": of(""),
    "1 = Volts, 2 = Volts": document(measurement(VOLTS), measurement(VOLTS)),
    "several tables": of(VOLTS + VOLTS),
    "no table of errors": changed(measurementError="", referenceValue=""),
    r"k.xml: line 9: the unit \furlong": changed(measuredValue=column("0 10 20", r"\furlong")),
    "'NaN' is not a number": changed(measuredValue=column("0 NaN 20")),
    "differ in length": changed(measuredValue=column("0 10")),
    "wrong number of entries": changed(measurementError=column("0 0.4 0.2", U="1 2")),
    "U is negative": changed(measurementError=column("0 0.4 0.2", U="-1")),
    "no expanded uncertainty": changed(measurementError=column("0 0.4 0.2")),
    "does not agree": changed(measurementError=column("0.00 -0.40 -0.20", U="0.1")),
    "a share": changed(measurementError=column("0 4 1", r"\percent", "0.1")),
    "as with a transmitter": changed(measuredValue=column("4 12 20", r"\milli\ampere")),
    "its output is not": of(VOLTS + "<text><content>Ideal output = 2 × standard</content></text>"),
    "only si:real": changed(measuredValue="<si:complex/>"),
    "more than once": changed(indicationValue=column("0 10 20")),
    "limit of 10000 values": changed(measuredValue=column("1 " * 10_001)),
    "more than the limit": of(2 * table(referenceValue=column("1 " * 5001), measuredValue=column("1 " * 5001))),
    "nominal value is missing": of(WEIGHT.replace("nominalValue", "referenceValue")),
    "giga": changed(measuredValue=column("0 10 20", r"\giga\volt\tothe{9}")),
    "do not rise": changed(measuredValue="", measurementError=column("0 11 0", U="0.1")),
    "sign of its error": of(point("", 1)),
    "anticlockwise": of(table("Counter-clockwise", **COLUMNS)),
    "different conditions": of(point("DC", 1) + point("1 kHz", 1), software="testexec"),
    "such as functions or ranges": of(point("DC", 1) + point("1 kHz", 2), software="testexec"),
    "line 8: its curve lacks the figure x_from": of(CURVE, software="testexec"),
    "figure_c0 is given more than once": of(CURVE + quantities(testexec_figure_c0=real(2)), software="testexec"),
    "figure_c1 is given more than once": of(CURVE + quantities(testexec_figure_c1=column("1 2")), software="testexec"),
    "different weights": of(WEIGHT + WEIGHT),
    "different quantities": of(point("", 1) + point("", 2, r"\ampere"), software="testexec"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_understood_is_refused(message):
    said = cli("standards", "--station", station(REFUSED[message]), status=2).err
    assert message in said and "bench.toml, line" in said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"serial": "A-101"}, "of A-100, not of A-101"),
        ({"corrections": []}, "gives this"),
        ({"certificate": {"due": "2099-02-01"}}, "may not be later"),
        ({"certificate": {"number": "K-78"}}, "unknown key 'number'"),
        ({"certificate": {"item": "Amps"}}, "1 = Volts"),
        ({"certificate": {"from": "CAL-1"}}, "no certificate of this number"),
        ({"convert": {"kind": "ratio", "ratio": 50}}, "before or after this ratio"),
    ],
)
def test_a_station_that_contradicts_its_certificate_is_refused(keys, message):
    assert message in cli("standards", "--station", station(**keys), status=2).err


def test_a_file_has_a_size_limit():
    assert "limit of 10 MB" in cli("standards", "--station", station(GOOD + " " * 10**7), status=2).err


@pytest.mark.parametrize(
    ("spelling", "unit", "size"),
    [
        (r"\kilo\metre\hour\tothe{-1}", "m/s", 1 / 3.6),
        (r"\kilogram\metre\tothe{2}\ampere\tothe{-2}\second\tothe{-3}", "Ω", 1),
        (r"\deci\metre\tothe{3}\per\minute", "L/s", 1 / 60),
        (r"\mega\volt", "kV", 1000),
        (r"\one", "%", 100),
        ("gram", "kg", 0.001),
    ],
)
def test_units(spelling, unit, size):
    found, factor = read_unit(spelling)
    assert Quantity(factor, found).to(unit) == approx(size)


@pytest.mark.parametrize("spelling", ["V", r"\milli", r"\milli\hour", r"\volt\tothe{0.5}", r"\joule\per\gram\kelvin"])
def test_unclear_units_are_refused(spelling):
    with pytest.raises(InputError, match="not understood"):
        read_unit(spelling)


def test_a_results_own_figures_are_there_without_a_table():
    data = quantities(testexec_figure_R0=real(100.02, r"\ohm", 0.004), testexec_figure_A=real(0.0039, r"\one"))
    [result] = parse_dcc(of(data + table(testexec_figure_inner=real(1))).encode()).results()
    found = {key: (value, str(unit), U, k) for key, (value, unit, U, k) in figures_of(result).items()}
    assert found == {"R0": (100.02, "Ω", 0.004, 2), "A": (0.0039, "", None, None)}
    with pytest.raises(NoErrorTable):
        corrections_of(result)
    with pytest.raises(InputError, match="more than once"):
        figures_of(parse_dcc(of(data + data).encode()).results()[0])


def own_table(data, kind=""):
    [result] = parse_dcc(document(measurement(data, kind=kind), software="testexec").encode()).results()
    return corrections_of(result)


@pytest.mark.parametrize(
    ("title", "kind"), [("anticlockwise", ""), ("逆时针", ""), ("linksdrehend", "testexec_anticlockwise")]
)
def test_a_direction_is_known_by_its_mark_or_by_the_words_that_were_issued(title, kind):
    point = quantities(referenceValue=real(10), measuredValue=real(11, U=0.1))
    [entry] = own_table(f'<list refType="{kind}">{name(title)}{point}</list>').entries
    assert (entry["at"], entry["add"]) == ("-11 V", "1 V")


@pytest.mark.parametrize(
    ("note", "kind"), [("Ideal output = x", ""), ("理论输出值 = x", ""), ("Sollausgang = x", "testexec_idealOutput")]
)
def test_an_ideal_output_is_known_by_its_mark_or_by_the_words_that_were_issued(note, kind):
    with pytest.raises(NoErrorTable, match="as with a transmitter"):
        own_table(f"{table(**COLUMNS)}<text><content>{note}</content></text>", kind)


@pytest.mark.parametrize(
    ("x", "y", "name", "size", "unit"),
    [
        ("kN", "mV", "V_c0_c1", -1, r"\milli\volt\milli\volt\kilo\newton\tothe{-1}"),
        ("V", "psi", "V_c0_c0", 4 * 6894.757**2, r"\pascal\pascal"),
    ],
)
def test_a_covariance_is_written_in_its_coefficients_units_and_read_back_in_the_curves(x, y, name, size, unit):
    writer, data = Writer("en", Text("")), etree.Element("data", nsmap=WRITTEN)
    units = {"c0": y, "c1": f"{y}/{x}"}
    for key, text in (("x_unit", x), ("y_unit", y)):
        writer.contents(add(data, "text", refType=FIGURE + key), text)
    for key, its_unit in {**units, "x_from": x, "x_to": x, "origin": ""}.items():
        writer.quantity(data, Text(key), FIGURE + key, "0" if key == "x_from" else "2", its_unit)
    for (a, b), value in {("c0", "c0"): "4", ("c0", "c1"): "-1", ("c1", "c1"): "9"}.items():
        add_covariance(add(data, "quantity", refType=f"{FIGURE}V_{a}_{b}"), value, (units[a], units[b]))
    [result] = parse_dcc(of("".join(etree.tostring(each).decode() for each in data)).encode()).results()
    assert read_as_written(figure_elements(result)[name]) == (approx(size), unit)
    assert curve_of(result, ColumnChoice())["covariance"] == [approx([4, -1]), approx([-1, 9])]
