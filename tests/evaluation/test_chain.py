"""Everything that a station or a job states is used or refused. Expected figures are worked by hand."""

import copy
import re
from pathlib import Path

import openpyxl
import pytest
from certificates.laboratory import JOB, LAB, STANDARD
from pytest import approx
from support import cli, points, values, write
from wired import Gauge

from testexec.bench.laboratory import Laboratory
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.instruments.equipment_tables import Certificate
from testexec.procedure.keys.job import Ambient, Customer, Job, Uut

PAPER = STANDARD["certificate"]
EXACT = {"driver": "operator", "accuracy": [{"u": "0 %rdg"}]}


def imported(sequence, rows, *flags, job=None, status=0, head="point,role,value", **instruments):
    station = {"laboratory": instruments.pop("laboratory", LAB), "instruments": {"standard": EXACT} | instruments}
    station["roles"] = {role: role for role in station["instruments"]}
    files = "--station", write("bench.toml", station), "--job", write("job.toml", job or {})
    sequence = write("own.toml", sequence) if isinstance(sequence, dict) else sequence
    return cli(
        "import", sequence, write("sheet.csv", "\n".join([head, *rows])), *files, *flags, "--json", status=status
    )


def pair(point, standard, uut, times=1):
    return [f"{point},standard,{standard}", f"{point},uut,{uut}"] * times


def volts(*points, **keys):
    return {"family": "voltage", "points": list(points), **keys}


def absolute_U(done, index=0):
    return points(done.json)[index]["absolute_U"]["value"]


def deviations(done):
    return " ".join(entry["message"] for entry in done.json["deviations"])


FULL = {
    "standard": {
        **STANDARD, "model": "M1", "range": ["0 V", "1000 V"], "full_scale": "1000 V", "resolution": "0.1 V",
        "accuracy": [{"half_width": "0.01 %FS"}],
        "corrections": [{"at": "0 V", "add": "0 V"}, {"at": "1000 V", "add": "1 V"}],
    },
    "laboratory": LAB | {"country": "CN", "certificate_prefix": "CAL"},
    "job": JOB | {"interval_months": 12, "condition": "as-found"},
}  # fmt: skip
FULL["job"]["uut"] = JOB["uut"] | {"range": ["0 V", "1000 V"], "division": "1 V", "fraction": 5}
OTHER = {
    "standard": {
        "name": "Other", "model": "M2", "serial": "S2", "range": ["0 V", "900 V"], "full_scale": "2000 V",
        "accuracy": [{"half_width": "0.02 %FS"}], "resolution": "1 V", "drift": "1 V",
        "corrections": [{"at": "0 V", "add": "1 V"}, {"at": "1000 V", "add": "1 V"}],
        "certificate": {"number": "N2", "issued_by": "Another", "due": "2026-10-01"},
    },
    "laboratory": {"name": "Other", "address": "Elsewhere", "accreditation": "L1", "country": "de"}
    | {"contact": "555", "authorisation": "A1", "language": "en"},
    "job": {
        "order_number": "PO-2",
        "operator": "Chen", "condition": "as-left", "received": "2026-02-26", "calibrated": "2026-03-02",
        "location": "Depot 5", "sampling": "one in ten", "remarks": "None", "interval_months": 6,
        "decision": {"rule": "simple"}, "items": {"dc-voltage": {"express": "absolute"}},
        "customer": {"name": "Other", "address": "Elsewhere"},
        "environment": {"temperature": "22 °C", "humidity": "50 %RH"},
        "uut": {
            "name": "Other", "model": "M2", "serial": "S2", "maker": "Another", "range": ["0 V", "500 V"],
            "asset_number": "A2", "condition_on_receipt": "worn", "order_number": "PO-3",
            "accuracy_class": 2.5, "resolution": "2 V", "division": "2 V", "fraction": 2, "repeatability": {"s": "1 V"},
        },
    },
}  # fmt: skip
ELSEWHERE = {"logo", "templates", "certificate_prefix", "as_found_run"}  # these have tests of their own
ELSEWHERE |= {"checkers", "approvers", "kind", "numbering", "accreditation_mark", "seal", "verification_seal"}
ELSEWHERE |= {"signatures", "set_up", "record_number", "sensor", "cold_junction", "tolerance_class"}
ELSEWHERE |= {"from_", "item", "by_direction", "data_sheet", "measures", "curve", "adjust", "scope", "check_standards"}
ELSEWHERE |= {"columns", "where", "customer", "limits", "decision", "points", "slot", "convert"}


def test_every_key_of_a_station_and_a_job_changes_a_result_or_a_document():
    tables = {
        ("standard",): Equipment,
        ("standard", "certificate"): Certificate,
        ("laboratory",): Laboratory,
        ("job",): Job,
    }
    tables |= {("job", "uut"): Uut, ("job", "customer"): Customer, ("job", "environment"): Ambient}

    def documents(facts):
        run = imported("tractor/dc-voltage", pair("200 V", "200.0 V", "200.6 V"), **facts).json["run"]
        cli("record", run, "-o", "r.html")
        cli("certificate", run, "-o", "c.xml")
        text = (Path("r.html").read_text("utf-8") + Path("c.xml").read_text("utf-8")).replace(run, "")
        return re.sub(r"[0-9a-f]{64}|\d\d:\d\d(:\d\d)?|(\\[0-9a-f]{6})+", "", text)

    plain, idle = documents(FULL), []
    assert documents(FULL) == plain
    for path, table in tables.items():
        for key in (key for key in table.model_fields if key not in ELSEWHERE and (*path, key) not in tables):
            if (*path, key) == ("standard", "certificate", "calibrated"):  # only the walk over the evidence reads it
                continue
            facts = ours = copy.deepcopy(FULL)
            theirs = OTHER
            for step in path:
                ours, theirs = ours[step], theirs[step]
            ours[key] = theirs[key]
            idle += [(*path, key)] * (documents(facts) == plain)
    assert idle == []


def test_an_output_meter_is_a_standard():
    rows = [f"{row},{stroke}" for stroke in ("up", "down") for row in pair("1 MPa", "1.0000 MPa", "11.9700 mA")]
    table = [{"at": "0 mA", "add": "0 mA"}, {"at": "24 mA", "add": "0.040 mA"}]
    meter = {**STANDARD, "name": "Loop meter", "serial": "LM-1", "accuracy": [{"u": "0.003 mA"}], "corrections": table}
    done = imported("emu/pressure-transmitter", rows, head="point,role,value,stroke", job=JOB, uut=meter)
    assert values(done.json, "error") == approx([-0.03 + 0.04 * 11.97 / 24])
    assert absolute_U(done) == approx(0.006, abs=1e-5)
    cli("certificate", "last", "-o", "c.html", "--lang", "en")
    assert all(
        words in Path("c.html").read_text("utf-8") for words in ("Loop meter", "correction", "11.9700", "11.9900")
    )
    assert len(cli("recall", "Loop meter", "--json").json) == 1
    for fault, said in (
        ({"range": ["0 mA", "10 mA"]}, "does not cover"),
        ({"certificate": {"due": "2020-01-01"}}, "was due"),
    ):
        assert (
            said
            in imported(
                "emu/pressure-transmitter", rows, head="point,role,value,stroke", uut=meter | fault, status=2
            ).err
        )
    coarse = meter | {"accuracy": [{"half_width": "0.06 %rdg"}]}
    assert "Loop meter (LM-1) exceeds" in deviations(
        imported("emu/pressure-transmitter", rows, head="point,role,value,stroke", job=JOB, uut=coarse)
    )


def test_a_source_adds_its_accuracy_and_takes_no_corrections():
    rows, job = pair("5 V", "5 V", "5.1 V"), {"uut": {"resolution": "0 V"}}
    source = {"driver": "operator", "accuracy": [{"u": "30 mV"}]}
    assert absolute_U(imported(volts("5 V"), rows, job=job, source=source)) == approx(0.06)
    corrected = source | {"corrections": [{"at": "5 V", "add": "1 V"}]}
    assert "would change nothing" in imported(volts("5 V"), rows, source=corrected, status=2).err


def test_a_cold_junctions_thermometer_is_corrected_and_in_U(wired):
    # Type K, by NIST Monograph 175: 4.096 mV at 100 °C and 1.000 mV at 25 °C; 41.37 µV/K at 100 °C, 41.1 at 40 °C.
    bench = wired("temperature", "°C", (100,), (0, 200))
    junction = bench.others["junction"] = bench.keep(Gauge("°C", "J1", lambda: 24.0))
    junction.keys |= {
        "accuracy": [{"u": "0.2 °C"}],
        "corrections": [{"at": "0 °C", "add": "1 °C"}, {"at": "40 °C", "add": "1 °C"}],
    }
    bench.standard.keys |= {"unit": "mV", "convert": {"kind": "thermocouple", "type": "K", "cold_junction": "junction"}}
    bench.standard.shows, bench.job["uut"][0]["resolution"] = lambda: 3.096, "0 °C"
    [point] = points(bench.run().json)
    assert (point["reference"]["value"], point["U"]["value"]) == (
        approx(100, abs=0.02),
        approx(0.4 * 41.1 / 41.37, abs=0.003),
    )


def test_an_ambient_sensor_is_corrected(bench):
    sensor = bench.others["room"] = bench.keep(Gauge("°C", "R1", lambda: 22.0))
    sensor.keys["corrections"] = [{"at": "0 °C", "add": "0.5 °C"}, {"at": "40 °C", "add": "0.5 °C"}]
    bench.station["roles"]["ambient_temperature"] = "room"
    assert {entry["value"] for entry in bench.run().json["ambient"]} == {22.5}


def test_a_reading_beyond_the_standards_range_is_a_deviation():
    standard = EXACT | {"range": ["0 V", "10 V"]}
    assert "beyond its range" in deviations(
        imported(volts("10 V"), pair("10 V", "10.3 V", "10.3 V"), standard=standard)
    )
    assert "beyond" not in deviations(imported(volts("10 V"), pair("10 V", "10.01 V", "10.0 V"), standard=standard))


@pytest.mark.parametrize(("s", "U"), [("0.01 V", 2 * 0.5 / 3**0.5), ("0.9 V", 2 * 0.9 / 3**0.5)])
def test_the_larger_of_the_prior_and_the_observed_scatter_counts(s, U):
    rows = [row for shown in (4.5, 5.0, 5.5) for row in pair("5 V", "5 V", f"{shown} V")]
    assert absolute_U(imported(volts("5 V"), rows, job={"uut": {"repeatability": {"s": s}}})) == approx(U)


@pytest.mark.parametrize(
    ("shown", "steps"),
    [
        (("1.00", "200.00"), (0.01, 0.01)),
        (("1", "200.1"), (0.1, 0.1)),  # a spreadsheet has dropped a zero
        (("1.0001", "200.01"), (0.0001, 0.01)),  # the meter has changed range
        (('"1,00"', '"200,00"'), (0.01, 0.01)),
    ],
)
def test_the_digits_shown_give_the_resolution(shown, steps):
    rows = [
        f"{p} V,{role},{value},V"
        for p, text in zip((1, 200), shown, strict=True)
        for role, value in (("standard", p), ("uut", text))
    ]
    done = imported(volts("1 V", "200 V"), rows, head="point,role,value,unit")
    assert [absolute_U(done, index) for index in (0, 1)] == approx([2 * step / 12**0.5 for step in steps])


def test_trailing_zeros_count_on_the_wire_and_in_a_workbook(bench):
    bench.uuts[0].shows, bench.standard.keys["accuracy"] = lambda: f"{bench.source.output:.2f}", EXACT["accuracy"]
    assert absolute_U(bench.run()) == approx(0.02 / 12**0.5)
    book = openpyxl.Workbook()
    for row in (["point", "role", "value", "unit"], ["5 V", "standard", 5, "V"], ["5 V", "uut", 5, "V"]):
        book.active.append(row)
    book.active["C3"].number_format = "0.000"
    book.save("s.xlsx")
    assert absolute_U(cli("import", write("own.toml", volts("5 V")), "s.xlsx", "--json")) == approx(0.002 / 12**0.5)


def test_a_pointer_is_read_to_a_fraction_of_a_division():
    rows = pair("5 V", "5 V", "5.1 V")
    assert absolute_U(imported(volts("5 V"), rows, job={"uut": {"division": "0.5 V", "fraction": 5}})) == approx(
        0.2 / 3**0.5
    )
    assert "Add fraction" in imported(volts("5 V"), rows, job={"uut": {"division": "0.5 V"}}, status=2).err
    assert "like division" in imported(volts("5 V"), rows, job={"uut": {"fraction": 5}}, status=2).err


@pytest.mark.parametrize(("standard", "noted"), [("10.0", False), ("10.2", True)])
def test_hysteresis_that_is_the_sources_is_said_to_be(standard, noted):
    rows = [f"{row},up" for row in pair("10 V", "10.0 V", "10.00 V")] + [
        f"{row},down" for row in pair("10 V", f"{standard} V", "10.20 V")
    ]
    method = volts("10 V", sweep="up-down", report=["hysteresis"], spreads_of="indications")
    [point] = points(imported(method, rows, head="point,role,value,stroke").json)
    assert (point["hysteresis"]["value"], "a change in what was applied" in str(point["notes"])) == (approx(0.2), noted)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("point", "size"), [(5, 0.1), (-5, 0.1), (10, 0.1), (50, 1), (-100, 1)])
def test_limits_and_accuracy_go_by_size_in_any_order(point, size, order):
    pieces = [("10 V", "0.1 V"), ("100 V", "1 V")][::order]
    method = volts(f"{point} V", limits=[{"up_to": end, "error": error} for end, error in pieces])
    standard = EXACT | {"accuracy": [{"up_to": end, "u": u} for end, u in pieces]}
    done = imported(method, pair(*[f"{point} V"] * 3), job={"uut": {"resolution": "0 V"}}, standard=standard)
    assert (values(done.json, "limit"), absolute_U(done)) == (approx([size]), approx(2 * size))


def test_nothing_is_silent_past_the_last_piece():
    rows, method = pair(*["-200 V"] * 3), volts("-200 V", limits=[{"up_to": "100 V", "error": "1 V"}])
    assert "No limit" in str(points(imported(method, rows).json)[0]["notes"])
    assert "end short of -200 V" in imported(method | {"decision": {"rule": "simple"}}, rows, status=2).err
    standard = EXACT | {"accuracy": [{"up_to": "100 V", "u": "3 V"}, {"name": "drift", "u": "4 V"}]}
    assert "does not cover -200 V" in imported(method, rows, standard=standard, status=2).err
    assert absolute_U(imported(method, rows, "--override", "agreed", standard=standard)) == approx(10, abs=0.02)


def test_temperatures_and_signed_tables_keep_their_sign():
    cold = {
        "family": "temperature",
        "points": ["-150 °C"],
        "limits": [{"up_to": "100 °C", "error": "1 °C"}, {"error": "2 °C"}],
    }
    signed = volts("-50 V", limits=[{"up_to": "-10 V", "error": "1 V"}, {"up_to": "100 V", "error": "2 V"}])
    for method in (cold, signed):
        assert values(imported(method, pair(*method["points"] * 3)).json, "limit") == [1]


def test_gauge_and_absolute_pressure_are_never_mixed():
    method = {"family": "pressure", "points": ["100 psi"]}
    assert values(imported(method, pair("100 psi", "100 psig", "101 psig")).json, "error") == approx([1])
    assert "gauge pressure" in imported(method, pair("100 psi", "100 psia", "101 psig"), status=2).err
    absolute = EXACT | {"range": ["0 kPa(a)", "1000 kPa(a)"]}
    assert "gauge pressure" in imported(method, pair("100 psi", "100 psi", "7 barg"), standard=absolute, status=2).err


def test_what_is_not_understood_is_named():
    rows = [f"{row},1" for row in pair(*["5 V"] * 3)]
    done = imported(volts("5 V"), rows, head="point,role,value,offset", job={"items": {"torqe": {}}})
    assert "offset" in done.err and "[items.torqe]" in done.err


def test_a_uuts_own_corrections_never_cancel_its_error():
    own = {**STANDARD, "serial": "sn42", "corrections": [{"at": "0 V", "add": "-3 V"}, {"at": "500 V", "add": "-3 V"}]}
    rows = pair("200 V", "200 V", "203 V")
    done = imported(volts("200 V"), rows, job={"uut": {"serial": "SN-42"}}, uut=own)
    assert values(done.json, "error") == [3] and "is the UUT itself" in done.err
    assert "If it is the UUT, take them out" in imported(volts("200 V"), rows, uut=own, status=2).err
    assert values(imported(volts("200 V"), rows, job=JOB, uut=own | {"serial": "DMM"}).json, "error") == [0]


def test_a_source_that_is_another_items_standard_still_adds_its_accuracy():
    source = {"driver": "operator", "accuracy": [{"u": "30 mV"}]}
    roles = {"standard": "standard", "source": "source", "other": {"standard": "source"}}
    station = write("s.toml", {"instruments": {"standard": EXACT, "source": source}, "roles": roles})
    sheet = write("sheet.csv", "\n".join(["point,role,value", *pair("5 V", "5 V", "5.00001 V")]))
    assert absolute_U(cli("import", write("own.toml", volts("5 V")), sheet, "--station", station, "--json")) == approx(
        0.06
    )


def test_a_named_part_of_the_accuracy_does_not_vanish_past_its_end():
    parts = [{"name": "calibration", "u": "0.5 V", "up_to": "100 V"}, {"name": "drift", "u": "1 mV", "up_to": "1000 V"}]
    assert (
        "does not cover"
        in imported(volts("200 V"), pair(*["200 V"] * 3), standard=EXACT | {"accuracy": parts}, status=2).err
    )


def test_what_could_mean_two_things_is_refused():
    rows = pair(*["5 V"] * 3)
    twice = volts("5 V", limits=[{"up_to": "10 V", "error": "1 V"}, {"up_to": "10000 mV", "error": "2 V"}])
    assert "end at the same place" in imported(twice, rows, status=2).err
    job = {"uut": {"range": ["0 V", "10 V"]}, "items": {"own": {"range": ["0 V", "35 V"]}}}
    assert "[uut] gives another range" in imported(volts("5 V"), rows, job=job, status=2).err
    assert "plays no part" in imported(volts("5 V"), rows, job={"items": {"dc-voltage": {"cycles": 2}}}).err


def test_a_sheets_ambient_conditions_take_their_sensors_corrections():
    sensor = {"driver": "operator", "range": ["0 °C", "40 °C"], "corrections": [{"at": "39 °C", "add": "2 °C"}]}
    job = {"environment": {"temperature": "39 °C"}}
    found = deviations(imported("tractor/dc-voltage", pair(*["200 V"] * 3), job=job, ambient_temperature=sensor))
    assert "41 °C, outside" in found and "beyond the range of its sensor" in found
