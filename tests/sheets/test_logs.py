"""A logger's export as a chamber's or a batch's readings. The logs are written here, and figures are worked by hand."""

import csv
import io
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pytest
from pytest import approx
from support import cli, sql, write

from testexec import api

START = datetime(2026, 3, 1, 23, 50)
SHORT = ("--set", "cycles=3")


def chamber_rows(minutes=5):
    """A scan a minute. T1 reads 40.5 °C and 0.01 °C more each minute, T9 39.4 °C, and the others 40.0 °C."""
    return [(START + timedelta(minutes=n), [f"{40.5 + n / 100:.2f}", *["40.00"] * 7, "39.40"]) for n in range(minutes)]


def table(*rows, delimiter=","):
    csv.writer(out := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows(rows)
    return out.getvalue()


def plain(rows, titles=tuple(f"T{n} (°C)" for n in range(1, 10))):
    return table(["Time", *titles], *([time, *values] for time, values in rows))


def chamber_station(**keys):
    entries = {f"probe{n}": {"driver": "operator", "channel": 100 + n, **keys} for n in range(1, 10)}
    return write("s.toml", {"instruments": entries, "roles": {f"T{n}": f"probe{n}" for n in range(1, 10)}})


def chamber(log, *flags, status=0, **keys):
    flags = ("--station", chamber_station(**keys), *SHORT, "--json", *flags)
    Path("log.csv").write_bytes(log if isinstance(log, bytes) else log.encode())
    return cli("import", "general/chamber", "log.csv", *flags, status=status)


def figures(done):
    [point] = done.json["items"][0]["points"]
    return [point["figures"][name]["value"] for name in ("upper_deviation", "lower_deviation", "uniformity")]


def with_alarms(rows):
    """A long preamble, milliseconds after a colon, and a time and an alarm for each channel."""
    preamble = [["Acquisition Date:", "3/1/2026 11:50:00 PM"], *([f"{n}", "Temp (RTD)", "C"] for n in range(101, 170))]
    titles = [title for n in range(101, 110) for title in (f"{n} (Time stamp)", f"{n} <air> (C)", f"Alarm {n}")]
    scans = [
        [number, *(cell for value in values for cell in (f"{time:%m/%d/%Y %H:%M:%S}:017", value, 0))]
        for number, (time, values) in enumerate(rows, 1)
    ]
    return table(*preamble, ["Scan", *titles], *scans).encode("utf-16")


def in_chinese(rows):
    titles = ["序号", "日期", "时间", *(f"通道{n}（℃）" for n in range(101, 110))]
    scans = ([1, f"{time:%Y年%m月%d日}", f"{time:%H:%M:%S}", *values] for time, values in rows)
    return table(["巡检仪数据"], titles, *scans, ["平均值", "", "", *["99"] * 9]).encode("gbk")


def with_a_row_of_units(rows):
    scans = ([f"{time:%d.%m.%Y %I:%M:%S %p}", *(f"+ {v.replace('.', ',')}" for v in values)] for time, values in rows)
    return table(["Date&Time", *(f"probe{n}" for n in range(1, 10))], ["", *["degC"] * 9], *scans, delimiter=";")


def as_a_workbook(rows):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", *(f"CH{n} [°F]" for n in range(101, 110))])
    for time, values in rows:
        book.active.append([time.date(), time.time(), *(round(float(value) * 1.8 + 32, 3) for value in values)])
    book.save(out := io.BytesIO())
    return out.getvalue()


def with_no_dates(rows):
    return plain((f"{time:%H:%M}", values) for time, values in rows)


@pytest.mark.parametrize("export", [plain, with_alarms, in_chinese, with_a_row_of_units, as_a_workbook, with_no_dates])
def test_the_scans_are_those_that_the_plan_takes_from_the_stated_time(export):
    # At 23:58, 00:00 and 00:02, T1 reads 40.58, 40.60 and 40.62 °C.
    assert figures(chamber(export(chamber_rows(20)), "--at", "40 °C=23:58")) == approx([0.62, -0.6, 1.2])


def test_a_log_of_elapsed_seconds():
    log = plain((60 * n, values) for n, (_, values) in enumerate(chamber_rows(20))).replace("Time", "Time (s)")
    assert figures(chamber(log, "--at", "40=0:08")) == approx([0.62, -0.6, 1.2])


def test_a_log_of_just_one_point_needs_no_time_and_its_rows_are_on_record():
    assert figures(chamber(plain(chamber_rows()))) == approx([0.54, -0.6, 1.12])
    said = str(sql("SELECT * FROM events"))
    assert "3 scans from 2026-03-01 23:50:00 to 2026-03-01 23:54:00, in rows 2, 4, 6." in said
    assert "T9: T9 (°C)" in said
    assert cli("verify", "--recompute").status == 0


def test_the_stations_unit_and_conversion_apply():
    # IEC 60751: a Pt100 has 115.5408 Ω at 40 °C and 115.9270 Ω at 41 °C.
    rows = [(time, ["115.9270", *["115.5408"] * 8]) for time, _ in chamber_rows()]
    log = plain(rows, [f"{n} (OHM)" for n in range(101, 110)])
    assert figures(chamber(log, convert={"kind": "pt100"})) == approx([1, 0, 1], abs=1e-3)
    assert figures(chamber(LOG.replace(" (°C)", ""), unit="°C")) == approx([0.54, -0.6, 1.12])


@pytest.mark.parametrize("r0", ["100 Ω", "1 kΩ"])
def test_a_logger_may_have_converted_a_nominal_platinum_thermometer(r0):
    assert figures(chamber(LOG, convert={"kind": "pt100", "r0": r0})) == approx([0.54, -0.6, 1.12])


def test_a_job_of_another_day_is_refused():
    chamber(LOG, "--job", write("j.toml", {"calibrated": "2026-03-01"}))
    assert "but the log's scans" in chamber(LOG, "--job", write("j.toml", {"calibrated": "2026-02-27"}), status=2).err


def test_the_standards_are_held_to_the_logs_day():
    assert "2026-02-28" in chamber(LOG, status=2, certificate={"number": "C", "due": "2026-02-28"}).err
    chamber(LOG, certificate={"number": "C", "due": "2026-03-01"})


LOG = plain(chamber_rows())
LONG = plain(chamber_rows(20))
AT = ("--at", "40 °C=23:50")
REFUSED = {
    'say once for each point when its readings began: --at "40 °C=HH:MM"': (LONG,),
    "--at 50 °C=23:50: say once": (LONG, "--at", "50 °C=23:50"),
    "'noon' is not a time": (LONG, "--at", "40 °C=noon"),
    "no scan at that time": (LONG, "--at", "40 °C=12:00"),
    "on several days": (LOG + LOG.split("\n", 1)[1].replace("03-01", "03-02"), *AT),
    "the log ends before": (LOG, "--at", "40 °C=23:52"),
    "the log has no scan then": (plain(chamber_rows(20)[::3]), *AT),
    "row 3: the time goes back": (plain(chamber_rows()[::-1]),),
    "row 7: 'Start' is not a time": (LOG + "Start,1\n" + LONG.splitlines()[-1],),
    "no column is for T9": (LOG.replace("T9", "Door"),),
    "could be the column of T1": (LOG.replace("T9 ", "101 "),),
    "could be that of T1 or of T2": (LOG.replace("T1 ", "T1 <T2> ").replace("T2 (", "x ("),),
    "is not channel 101": (LOG.replace("T1 ", "120 <T1> "),),
    "nothing gives this column's unit": (LOG.replace("T1 (°C)", "T1"),),
    "'F' is not the column's unit": (LOG.replace("40.52", "40.52 F"),),
    "cell B4, T1 (°C): 'OPEN' is no reading": (LOG.replace("40.52", "OPEN"),),
    "'3276.7' is no reading": (LOG.replace("40.52", "3276.7"),),
    "'+9.9E+37' is no reading": (LOG.replace("40.52", "+9.9E+37"),),
    "which has a column of times": (LOG.replace("Time", "No."), *AT),
    "--at is for a logger's export": ("point,role,value,time\n1,T1,1,10:00\n1,T1,1,10:01", *AT),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_would_be_a_guess_is_refused(message):
    assert message in chamber(*REFUSED[message], status=2).err


@pytest.mark.parametrize(
    ("unit", "convert", "message"),
    [
        ("°C", {"kind": "pt100", "r0": "100.02 Ω"}, "whether the logger has applied"),
        ("Ω", {"kind": "pt100", "r0": "1000 Ω"}, "is no temperature for this pt100"),
    ],
)
def test_a_conversion_that_cannot_be_followed_is_refused(unit, convert, message):
    assert message in chamber(LOG.replace("°C", unit), status=2, convert=convert).err


def test_a_reading_beyond_a_sensors_curve_is_refused():
    curve = {"coefficients": [100, 0.4], "covariance": [[0, 0], [0, 0]], "range": ["0 °C", "50 °C"], "unit": "Ω"}
    rows = [(time, ["124", *["116"] * 8]) for time, _ in chamber_rows()]  # 60 °C and 40 °C
    said = chamber(plain(rows, [f"T{n} (Ω)" for n in range(1, 10)]), status=2, curve=curve).err
    assert "log.csv, cell B2, T1 (Ω): 124 Ω" in said
    assert "curve" in said


def test_a_thermocouples_measured_junction_is_refused():
    entries = {"tc": {"driver": "operator", "convert": {"kind": "thermocouple", "type": "K", "cold_junction": "cj"}}}
    station = write("s.toml", {"instruments": entries | {"cj": {"driver": "operator"}}, "roles": {"uut": "tc"}})
    sequence = write("own.toml", {"family": "temperature", "points": ["100 °C"], "repeats": 2})
    log = write("log.csv", "time,standard (C),tc (mV)\n10:00,100,3.1\n10:01,100,3.1")
    assert "cold junction is measured" in cli("import", sequence, log, "--station", station, status=2).err


def test_two_worksheets_with_logs_are_refused():
    book = openpyxl.load_workbook(io.BytesIO(as_a_workbook(chamber_rows())))
    book.copy_worksheet(book.active)
    book.save(out := io.BytesIO())
    assert "two worksheets" in chamber(out.getvalue(), status=2).err


def test_a_whole_rig_takes_no_log():
    assert "for one item" in cli("import", "tractor/all", write("log.csv", LOG), status=2).err


def test_no_export_replaces_a_log():
    chamber(LOG)
    assert "holds readings" in cli("export", "last", "-o", "log.csv", status=2).err


def bath_log(broken=""):
    """Ten scans at 0 °C and ten at 100 °C, with the bath 0.1 °C high. Channel 2 reads 0.2 high, and 3 0.3 low."""
    rows = []
    for n in range(20):
        bath = 0.1 if n < 10 else 100.1
        third = broken if broken and n > 10 else f"{bath - 0.3:.2f}"
        rows.append((START + timedelta(minutes=n), [third, f"{bath:.3f}", f"{bath + 0.2:.2f}"]))
    return plain(rows, ["CH3 (C)", "CH1 (C)", "CH2 (C)"])


def batch(log, uuts=({"serial": "P-2"}, {"serial": "P-3"}), at=("0 °C=23:55", "100 °C=00:05")):
    entries = {name: {"driver": "operator", "channel": n} for n, name in enumerate(("ref", "a", "b"), 1)}
    station = write("s.toml", {"instruments": entries, "roles": {"standard": "ref", "uut": ["a", "b"]}})
    sequence = write("own.toml", {"family": "temperature", "points": ["0 °C", "100 °C"], "repeats": 3})
    job = write("job.toml", {"uut": list(uuts)})
    return api.import_sheet(sequence, write("log.csv", log), station=station, job=job, at=at)


def errors(result):
    return [[point["error"]["value"] for point in item["points"]] for item in result["items"]]


def test_each_uut_of_a_batch_has_its_own_column():
    assert errors(batch(bath_log())) == [approx([0.2, 0.2]), approx([-0.3, -0.3])]


def test_an_open_sensor_loses_only_its_own_uut():
    result = batch(bath_log(broken="-----"))
    assert errors(result) == [approx([0.2, 0.2]), approx([-0.3])]
    assert str(result["warnings"]).count("P-3 is left out: log.csv, cell B17") == 1
    assert result["status"] == "partial"
    files = ("--station", "s.toml", "--job", "job.toml", "--db", "other.db")
    said = cli("import", "own.toml", "log.csv", *files, "--at", "0 °C=23:55", "--at", "100 °C=00:05", status=3).err
    assert "P-3 is left out" in said


def test_amending_one_uut_of_a_log_leaves_the_others_signed():
    batch(bath_log())
    cli("sign", "last", "calibrated", "--all", "--by", "Li")
    more = write("more.toml", {"customer": {"name": "Dairy"}})
    assert "but for those of P-3" in cli("amend", "last", "--uut", "P-2", "--job", more, "--reason", "whose").err


@pytest.mark.parametrize(
    ("log", "second", "message"),
    [
        (bath_log(), "23:56", "at 100 °C must begin after those at 0 °C, which last until 2026-03-01 23:57"),
        ("\n".join(bath_log().splitlines()[:7] + bath_log().splitlines()[14:]), "00:05", "a gap after this row"),
    ],
    ids=["overlap", "gap"],
)
def test_scans_that_do_not_follow_each_other_at_one_point_are_refused(log, second, message):
    with pytest.raises(api.InputError, match=message):
        batch(log, at=("0 °C=23:55", f"100 °C={second}"))


def test_a_point_with_no_time_is_refused():
    with pytest.raises(api.InputError, match=r'say once for each point .* --at "100 °C=HH:MM"'):
        batch(bath_log(), at=["0 °C=23:55"])


def test_a_mixed_batch_has_its_own_slots_and_points():
    uuts = [{"serial": "P-3", "slot": "b", "points": ["0 °C"]}, {"serial": "P-2", "slot": "a"}]
    result = batch(bath_log(broken="OPEN"), uuts)  # P-3 is taken out of the bath after its only point
    assert errors(result) == [approx([-0.3]), approx([0.2, 0.2])]
    assert "left out" not in str(result["warnings"])
