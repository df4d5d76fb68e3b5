"""Data sheets' conditions, and instruments that are set up as those assume. Figures are the makers', added by hand."""

import math
import re
from pathlib import Path

import pytest
from support import cli, served, write

from testexec.api import Configuration, DataSheet, InputError, Quantity, checked, procedures
from testexec.base.toml_files import read_toml
from testexec.registry import installed
from testexec.testing import rehearse
from testexec.units import Amount

Q = Quantity.parse
ROW = {"function": "ohm", "range": "1 kΩ", "accuracy": "1 Ω"}


def bundled(name):
    return checked(DataSheet, read_toml(installed().data_sheets[name]).data, name)


def limit(name, function, level, hertz=None, **set_up):
    conditions = {"function": function, **({"frequency": Q(hertz)} if hertz else {})}
    return bundled(name).limit(Q(level), conditions, Configuration(**set_up))


def point(function, level, range=None, frequency=None):
    return {key: value for key, value in locals().items() if value}


def job(settings, standard=(), uut=(), sheet="keysight-34461a", family="multimeter", drivers=(), **keys):
    roles = {"standard": {"station": dict(standard)}, "uut": {"station": dict(uut)}}
    for role, driver in dict(drivers).items():
        roles[role]["driver"] = driver
    item = {"settings": settings, "prepare": [], "simulation": {"roles": roles}, **keys}
    return write("job.toml", {"uut": {"data_sheet": sheet}, "items": {family: item}})


def run(*settings, family="multimeter", **keys):
    return rehearse(f"general/{family}", job=job(list(settings), family=family, **keys))


def points(done):
    return done.results["items"][0]["points"]


def of_the_uut():
    """The readings of the UUT in a run of the last job."""
    cli("run", "general/multimeter", "--sim", "--job", "job.toml")
    return [reading for reading in cli("readings", "last", "--json").json if reading["role"] == "uut"]


def said(done):
    return [each.text for each in done.said]


@pytest.mark.parametrize(
    ("name", "at", "set_up", "expected"),
    [
        ("fluke-5520a", ("acv", "3.3 V", "1 kHz"), {}, 3.3 * 150e-6 + 600e-6),
        ("fluke-5520a", ("acv", "100 V", "45 Hz"), {}, 100 * 190e-6 + 2e-3),
        ("fluke-5520a", ("acv", "1 V", "10 Hz"), {}, 300e-6 + 50e-6),
        ("fluke-5520a", ("aci", "0.9 A", "50 Hz"), {"coil": True}, 1.28e-3),
        ("fluke-5520a", ("dci", "0.01 A"), {"terminals": "20A"}, 0.01 * 500e-6 + 500e-6),
        ("fluke-5520a", ("ohm", "100 Ω"), {"compensation": "none", "current": "1 mA"}, 9.2e-3),
        ("fluke-5520a", ("ohm", "100 Ω"), {"zeroed": "7 d"}, 2.8e-3 + 15e-3),
        ("fluke-5520a", ("temp", "-150 °C"), {}, 0.33),
        ("keysight-3458a", ("dcv", "0.1 V"), {"null": False, "traceability": False}, 0.1e-6 * (9 + 3 + 17 + 2)),
        ("keysight-3458a", ("dcv", "500 V"), {}, 500e-6 * (10 + 12 / 4) + 100e-6),
        ("keysight-34461a", ("ohm", "100 Ω"), {"wires": 2}, 0.014 + 0.2),
        ("keysight-34401a", ("dci", "2 A"), {}, 3e-3),  # the service guide's limit
        ("keysight-34401a", ("dcv", "10 V"), {"nplc": 0.02}, 400e-6 + 10 * 0.01e-2 + 20e-6),
        ("keysight-34401a", ("acv", "1 V", "50 Hz"), {"filter": "200 Hz"}, (0.06 + 0.03 + 0.73) / 100),
        ("keysight-34401a", ("acv", "0.002 V", "1 kHz"), {}, 2e-3 * 0.06e-2 + 0.1 * (0.04 + 0.1) / 100),
        ("keithley-dmm6500", ("ohm", "1 Ω"), {}, 285e-6),  # the calibration manual's limit
        ("keithley-dmm6500", ("aci", "2 A", "1 kHz"), {}, 4.8e-3),  # likewise
        ("fluke-5522a", ("acv", "100 V", "45 Hz"), {}, 100 * 190e-6 + 2e-3),
        ("fluke-5700a", ("dci", "2.2 A"), {}, 345.48e-6),
        ("fluke-179", ("acv", "5 V", "45 Hz"), {}, 0.053),  # the manual's limits are 4.947 V and 5.053 V
    ],
)
def test_a_sheet_gives_the_makers_figure_for_a_set_up(name, at, set_up, expected):
    assert limit(name, *at, **set_up) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["keysight-34465a", "keysight-34970a", "keithley-2000"])
def test_a_meters_sheet_has_no_figure_for_a_short_integration(name):
    with pytest.raises(InputError, match=r"assumes an integration time of 10 .*, but the instrument has .* of 1 "):
        limit(name, "dcv", "1 V", nplc=1)


def test_of_several_integration_times_a_person_is_told_the_longest():
    points = [(Q("1 V"), {"function": "dcv"}, Configuration())]
    assert bundled("keysight-34401a").taken_as_met(points).en == "an integration time of 10 power-line cycles"


def test_a_dmm6500_compensates_for_offsets_as_its_sheet_assumes():
    done = run({"function": "ohm", "level": "100 Ω"}, sheet="keithley-dmm6500", drivers={"uut": "keithley-dmm6500"})
    assert ":SENS:FRES:OCOM ON" in said(done)


def test_a_function_that_falls_to_the_operator_is_not_held_to_the_drivers_set_up():
    setting = {"function": "capacitance", "level": "1 µF"}
    assert len(points(run(setting, sheet="keithley-dmm6500", drivers={"uut": "keithley-dmm6500"}))) == 1


def test_a_function_may_be_written_in_capitals():
    assert limit("fluke-5520a", "DCV", "1 V") == pytest.approx(13e-6)


def test_another_models_sheet_is_not_suggested():
    with pytest.raises(InputError, match="no data sheet is bundled for 'fluke-5730a'"):
        run(sheet="fluke-5730a")


def test_a_row_that_assumes_another_set_up_does_not_apply():
    with pytest.raises(InputError, match="assumes no compensation for a coil"):
        limit("fluke-5520a", "aci", "0.9 A", "1 kHz", coil=True)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"rows": [{**ROW, "accuracy": "2 digits"}]}, "no resolution is stated"),
        ({"rows": [{**ROW, "otherwise": "1 Ω"}]}, "`otherwise` goes with `assumes`"),
        ({"footnotes": [{"function": "ohms", "add": "1 Ω"}]}, "is for no row"),
        ({"footnotes": [{"otherwise": "1 Ω"}]}, "either `assumes`"),
        ({"footnotes": [{"add": "5 µV"}]}, "over the measuring current, which is not known"),
        ({"footnotes": [{"add": {"90 d": "1 Ω"}}]}, "unknown interval"),
    ],
)
def test_a_faulty_sheet_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        checked(DataSheet, {"model": "Mine", "rows": [ROW], **keys}, "").limit(Q("1 kΩ"), {})


@pytest.mark.parametrize("driver", ["keysight-34401a", "keysight-34970a"])
def test_a_meter_has_no_error_from_its_filter(driver):
    [found] = points(run(point("acv", "9 V", "10 V", "50 Hz"), drivers={"uut": driver}))
    assert abs(found["error"]["value"]) < 1e-3  # the medium filter would make it 5 mV


def test_a_uuts_limit_follows_its_wires():
    [found] = points(run(point("ohm", "100 Ω", "100 Ω"), uut={"four_wire": False}))
    assert found["figures"]["error"]["upper"] == pytest.approx(0.214)


def test_a_calibrators_floor_follows_the_meters_current():
    [found] = points(run(point("ohm", "1000 Ω", "10 kΩ")))  # 100 µA, and a step of 10 mΩ
    assert found["U"]["value"] == pytest.approx(2 * (0.028 + 0.002 + 0.05) / 2.576, rel=0.03)


def test_a_range_lock_is_ended():
    [found] = points(run(point("dcv", "0.01 V", "100 mV")))
    assert abs(found["error"]["value"]) < 2e-6


@pytest.mark.parametrize("top", ["1 MΩ", None])
def test_no_reading_is_taken_with_idle_sense_leads(top):
    done = run(point("ohm", "100 Ω", "100 Ω"), point("ohm", "1 MΩ", top), standard={"compensation": "four-wire"})
    assert abs(points(done)[1]["error"]["value"]) < 1e-4
    assert sum("NORMAL HI of the standard to Sense HI" in text for text in said(done)) == (top is None)


def test_the_operator_is_told_where_the_sense_leads_go():
    done = run(point("ohm", "100 Ω", "100 Ω"), standard={"compensation": "four-wire"}, drivers={"uut": "operator"})
    assert sum("AUX HI of the standard to Sense HI of the UUT" in text for text in said(done)) == 1


def test_each_current_comes_from_its_own_post_after_a_change_of_leads():
    texts = said(run(point("dci", "10 mA", "10 mA"), point("dci", "4 A", "10 A"), drivers={"uut": "operator"}))
    found = [found[0] for text in texts if (found := re.search(r"CUR_POST \w+|(AUX HI|20A) of .*? A", text))]
    assert found == ["AUX HI of the standard to 3 A", "CUR_POST AUX", "20A of the standard to 10 A", "CUR_POST A20"]


def test_a_hand_held_meter_is_read_once_on_every_kind_of_function():
    settings = point("dcv", "5 V"), point("capacitance", "9 µF"), point("frequency", "90 Hz"), point("temp", "-40 °C")
    done = run(*settings, sheet="fluke-179", drivers={"uut": "operator"})
    assert [text for text in said(done) if text.startswith("OUT ")] == [
        *("OUT 5 V, 0 HZ", "OUT 9e-06 F", "OUT 3 V, 90 HZ", "OUT -40 CEL")
    ]
    assert len(of_the_uut()) == 4
    assert "ranges were not calibrated: dcv 600 mV, 60 V, 600 V, 1000 V" in str(done.results["items"][0])
    assert "functions were not calibrated: acv" in str(done.results["items"][0])


def test_a_hand_held_meter_goes_to_a_certificate_against_a_served_calibrator():
    settings = [point("ohm", "540 Ω"), point("temperature", "400 °C")]
    keys = {"standard": {"data_sheet": "fluke-5520a"}, "sheet": "fluke-179", "drivers": {"uut": "operator"}}
    arguments = "general/multimeter", "--job", job(settings, **keys)
    with served(*arguments) as bench:
        cli("run", *arguments, "--station", bench.station)
    cli("certificate", "last", "-o", "out.html")
    assert "were not calibrated" in Path("out.html").read_text(encoding="utf-8")


def test_a_frequency_point_is_one_that_a_calibrator_can_give():
    [procedure] = procedures("general/multimeter", job=job([], sheet="fluke-179", functions=["frequency"]))
    assert [str(read.point) for read in procedure.positions.values()][:4] == ["10 Hz", "90 Hz", "100 Hz", "900 Hz"]


def test_stated_repeats_are_kept_for_a_meter_that_is_read_by_eye():
    job([point("dcv", "5 V")], sheet="fluke-179", drivers={"uut": "operator"}, repeats=5)
    assert len(of_the_uut()) == 5


def test_a_warning_comes_just_before_a_hazardous_voltage():
    done = run(point("dcv", "5 V"), point("dcv", "500 V"), sheet="fluke-179", drivers={"uut": "operator"})
    texts = [text[:9] for text in said(done) if text.startswith(("OUT ", "DANGER"))]
    assert texts == ["OUT 5 V, ", "DANGER: a", "OUT 500 V"]


def test_a_function_that_a_driver_lacks_falls_to_the_operator():
    settings = point("capacitance", "9 µF"), point("dcv", "5 V", "10 V")
    done = run(*settings, drivers={"uut": "keithley-2000"})
    assert [abs(each["error"]["value"]) < 1e-3 for each in points(done)] == [True, True]
    assert len(of_the_uut()) == 3 + 5
    assert [text for text in said(done) if text.startswith(":CONF:")][-1] == ":CONF:VOLT:DC"


def test_a_source_is_worked_by_hand_for_a_function_that_its_driver_lacks():
    settings = point("dcv", "5 V", "10 V"), point("capacitance", "9 µF")
    done = run(*settings, drivers={"standard": "fluke-5700a"})
    assert abs(points(done)[1]["error"]["value"]) < 1e-3
    assert [text for text in said(done) if text.startswith("OUT ")] == ["OUT 5 V, 0 HZ"]


def test_a_3458a_as_the_standard_has_no_null_and_its_traceability():
    [found] = points(run(point("dcv", "0.1 V"), family="source", sheet="fluke-5520a", thermoelectric="0 V"))
    assert found["U"]["value"] == pytest.approx(2 * 3.1e-6 / math.sqrt(3), rel=0.01)


@pytest.mark.parametrize(
    ("setting", "keys", "cause"),
    [
        (point("dcv", "9 V"), {"uut": {"nplc": 1}}, "assumes an integration time of 10"),
        (point("dcv", "9 V"), {"uut": {"set_up": {"null": True}}}, "its driver sets `null` itself"),
        (point("dcv", "9 V"), {"standard": {"set_up": {"coil": True}}}, "its driver sets `coil` itself"),
        (point("acv", "9 V"), {}, "with a frequency only if it is AC"),
        (point("frequency", "90 Hz"), {"standard": {"amplitude": "100 V"}}, "at most 30 V"),
    ],
)
def test_a_set_up_that_cannot_be_is_refused_before_the_run(setting, keys, cause):
    assert cause in cli("check", "general/multimeter", "--sim", "--job", job([setting], **keys), status=2).err


def test_a_5520a_gives_no_temperature_of_an_unnamed_sensor():
    bath = "simulation.source.driver='fluke-5520a'"
    assert "names the function" in cli("check", "general/prt", "--sim", "--set", bath, status=2).err


def test_an_8508a_does_not_warm_a_thermometer():
    done = rehearse("general/prt", "simulation.uut.driver='fluke-8508a'", 'current="1 mA"')
    assert done.results["items"][0]["figures"]["R0"]["value"] == pytest.approx(100.03, abs=0.01)  # 10 mA adds 0.19 Ω


def test_a_thermometers_stated_current_must_be_the_meters():
    said = cli("check", "general/prt", "--sim", "--set", 'current="0.5 mA"', status=2).err
    assert "the meter drives 1 mA, not 0.5 mA" in said


@pytest.mark.parametrize(
    ("printed", "advice"),
    [
        ("±(0.0035 % + 0.0005 %)", "of range"),
        ("35 ppm rdg + 5 ppm", "of range"),
        ("0.5% + 2", "2 digits"),
        ("1% + 2d", "2 digits"),
    ],
)
def test_an_accuracy_that_needs_its_tables_heading_is_refused(printed, advice):
    with pytest.raises(InputError, match=advice):
        Amount.parse(printed).size(Quantity.parse("1 V"), 10)
