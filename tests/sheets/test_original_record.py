"""What a form holds besides its readings: keys in words, standards, observations, and further gauges."""

from pathlib import Path
from typing import Annotated, Literal

import pytest
from certificates.laboratory import JOB, station
from sheets.chinese import english_in, record_of
from sheets.test_forms import GAUGE, _load_quickly, blank, entries, find, gauge, imported, state  # noqa: F401
from support import cli, values, write

from testexec import api
from testexec.api import FACT, Item, Text, Title
from testexec.procedure.keys.job import Job
from testexec.procedure.keys.key_titles import keys_in
from testexec.recording.recorder import MISTYPED
from testexec.registry import installed
from testexec.sheets.forms import form_facts
from testexec.sheets.forms.form_labels import Labels

NOT_ON_A_FORM = {"simulation", "adjusting", "planned_by", "imported", "verifies", "items"}
NOT_ON_A_FORM |= {"unread_points", "unread_directions"}


def paths(table, above=()):
    """Every key of a schema, with the keys of its tables. A data sheet is named, not written out."""
    for name, info in keys_in(table).items():
        if name in NOT_ON_A_FORM:
            continue
        path = (*above, name)
        if info.table is None or name == "data_sheet":
            yield path, info
        elif dict in info.kinds:
            yield from paths(info.table, (*path, "L") if name == "inputs" else (*path, "standard", 1))
        else:
            yield from paths(info.table, (*path, 1) if info.is_a_list and path != ("job", "uut") else path)


def test_every_key_and_choice_has_chinese_words_that_lead_back_to_it():
    tables = {family.keys for family in installed().families.values()} - {Item}
    own = [(table, path, info) for table in tables for path, info in paths(table) if path[0] not in Item.model_fields]
    shared = [(Item, path, info) for path, info in (*paths(Item), *paths(Job, ("job",)))]
    faults = []
    for table, path, info in (*own, *shared):
        label = Labels(table).label(path).say("zh")
        words = [info.choices.get(kind, Text(kind)).say("zh") for kind in info.kinds if isinstance(kind, str)]
        if english_in([label, *words]) or Labels(table).key(label + "：") != path:
            faults.append((path, label, words))
    assert faults == []


class Relay(Item):
    edge: Annotated[Literal["make"], FACT, Title(Text("Edge", "动作"), {"make": Text("make", "吸合")})] = "make"
    load: Annotated[float, FACT] = 0.0
    site: Annotated[str, FACT, Title("Place")] = ""


def test_a_plugin_names_its_own_keys_and_choices():
    labels = Labels(Relay)
    assert labels.label(("edge",)).say("zh") == "动作"
    assert form_facts.written(("edge",), "make", labels.info(("edge",)), "zh") == "吸合"
    assert form_facts.value_of(("edge",), "吸合", labels.info(("edge",))) == "make"


@pytest.mark.parametrize("key", ["load", "site"])
def test_a_key_with_no_title_or_with_another_s_is_spelled_as_in_a_job(key):
    assert Labels(Relay).label((key,)).say("zh") == key


def test_a_job_s_tables_go_through_a_chinese_form_in_words():
    own = {"limits": [{"up_to": "0.8 MPa", "error": "1 %rdg + 0.001 MPa"}, {"error": "1 %FS"}], "round_up": True}
    own |= {"repeatability": {"s": "1 kPa", "dof": 9}, "points": ["0 MPa", "0.8 MPa", "1.6 MPa"]}
    job = {
        **GAUGE,
        "customer": {"name": "示例"},
        "operator": "校准员甲",
        "remarks": "",
        "location": "",
        "sampling": "",
        "record_number": "007",
    }
    job |= {
        "uut": {"serial": "G-1", "division": "0.02 MPa"},
        "condition": "as-left",
        "decision": {"rule": "guard-band"},
    }
    book = gauge("--job", write("job.toml", {**job, "items": {"pressure-gauge": own}}), lang="zh")
    assert english_in(cell for row in book.active.values for cell in row) == set()
    assert imported(book, status=None).json["items"] == imported(book, "--job", "job.toml", status=None).json["items"]
    assert "007" in record_of("last")


def test_a_table_given_whole_and_in_parts_is_refused():
    book = gauge()
    state(book.active, {"Earlier repeatability · Standard deviation": "1 kPa", "Resolution": "{ dof = 9 }"})
    find(book.active, "Resolution:").value = "repeatability:"
    assert "this label is on the form twice" in imported(book, status=2).err


RELEASE_2 = """\
序列：,tractor/dc-voltage,校准项目：,dc-voltage,委托单位：,示例
委托单位地址：,,校准地点：,,被校对象：,
型号规格：,,出厂编号：,V-1,制造厂：,
接收日期：,,校准日期：,2026-03-01,环境温度（°C）：,21
相对湿度（%RH）：,50,校准员：,,备注：,
测量范围：,0 V ~ 1000 V,分辨力：,0.1 V,本项目仪表编号：,CH1
repeatability：,"{ s = ""0.01 V"", dof = 9 }",job.decision：,"{ rule = ""simple"" }"
prepare：,"[{ check = ""Clean?"" }]"
检查内容,是或否
Clean?,是
校准点 (V),标准 (V),被校 (V)
200,200.00,200.5
"""


def test_a_form_of_release_2_is_still_read():
    [item] = cli("import", write("old.csv", RELEASE_2), "--json").json["items"]
    assert (item["serial"], item["points"][0]["verdict"]) == ("CH1", "pass")
    assert item["points"][0]["error"]["value"] == pytest.approx(0.25)


@pytest.mark.parametrize(("answer", "deviates"), [("√", False), ("符合", False), ("×", True), ("不符合", True)])
def test_a_check_takes_a_tick_or_a_verdict(answer, deviates):
    found = cli("import", write("old.csv", RELEASE_2.replace("Clean?,是", f"Clean?,{answer}")), "--json").json
    assert ("Not met: Clean?" in str(found["deviations"])) == deviates


def test_readings_shows_the_id_that_correct_takes():
    cli("import", write("old.csv", RELEASE_2))
    reading = cli("readings", "last").out.splitlines()[-1].split()[0]
    cli("correct", reading, "200.6", "--reason", "mistyped")
    assert values(cli("results", "last", "--json").json, "error") == pytest.approx([0.3])


def test_the_standards_on_a_form_must_be_the_station_s():
    book = gauge("--station", station())
    state(book.active, {"Date of calibration": "2026-03-01"})
    serial, certificate = (find(book.active, title).offset(1, 0) for title in ("Its serial number", "Its certificate"))
    assert "The form names" not in imported(book, "--station", "bench.toml").err
    assert "输出测量仪表" not in record_of("last")
    assert f"instrument {serial.value}, which no station describes" in imported(book).err
    certificate.value = "C-0"
    assert "certificate C-0, which is not the one" in imported(book, "--station", "bench.toml").err
    serial.value = "OTHER"
    said = imported(book, "--station", "bench.toml", status=2).err
    assert f"cell {serial.coordinate}: the form names the instrument OTHER" in said
    find(book.active, "Its serial number").value = None
    assert "header is missing" in imported(book, status=2).err


def flow_form(*temperatures):
    book = blank("tractor/hydraulic-flow", "--lang", "en", name="blank.xlsx")
    state(book.active, {"Counting time": "2 min"})
    rows = list(entries(book.active))
    for point, cells in rows[:3]:
        for cell in cells:
            cell.value = f"{2 * float(point.value):.2f}"
    for (_, [cell]), temperature in zip(rows[3:], temperatures, strict=False):
        cell.value = temperature
    return book


def test_the_record_has_the_counting_time_and_the_medium_s_temperature():
    found = imported(flow_form("40.0", "41.0", "40.0", "41.2")).json
    outside = [each for each in map(str, found["deviations"]) if "medium" in each]
    assert len(outside) == 1 and "point 2, at the end: 41.2 °C, which is not within ±1 °C of 40 °C" in outside[0]
    record = " ".join(record_of("last"))
    assert "测量时间：2 min" in record
    assert "记录表上未填写：介质温度，第 3 点，开始时" in record


def test_an_observation_must_be_planned_and_in_its_unit():
    book = flow_form("40 V")
    assert "V" in imported(book, status=2).err
    book = flow_form("40")
    find(book.active, "Observation").offset(1, 0).value = "Wind"
    assert "no such observation" in imported(book, status=2).err


@pytest.mark.parametrize(("level", "deviates"), [("60", False), ("-61", True)])
def test_a_return_to_zero_is_held_to_its_band(level, deviates):
    """The band is 1 % of 6000 Nm."""
    book = blank("tractor/torque", "--lang", "en", "--set", 'directions=["cw"]', "--set", "cycles=1")
    *rows, (_, [zero]) = entries(book.active)
    for point, cells in rows:
        for cell, share in zip(cells, [1 / 9.796, 1] * 2, strict=True):
            cell.value = f"{float(point.offset(0, 1).value) * share:.2f}"
    zero.value = level
    assert ("Return to zero" in str(imported(book).json["deviations"])) == deviates


def with_a_second_gauge(first, second):
    """The second gauge reads 0.02 MPa high at 0.4 MPa, going up."""
    book = gauge()
    copy = book.copy_worksheet(book.active)
    find(copy, "0.404").value = "0.420"
    for sheet, facts in ((book.active, first), (copy, second)):
        state(sheet, {"Range": "0 ~ 1.6 MPa", "Scale division": "0.02 MPa", **facts})
    return book


def test_a_copied_worksheet_is_a_further_gauge_of_the_same_uut():
    book = with_a_second_gauge({"Serial of this item": "G-1"}, {"Serial of this item": "G-2", "Accuracy class": "1.6"})
    roles = {"roles": {"pressure-gauge": {"source": "operator", "standard": "gauge", "uut": "operator"}}}
    bench = write(
        "bench.toml", {**roles, "instruments": {"gauge": {"driver": "operator", "accuracy": [{"u": "1 kPa"}]}}}
    )
    found = imported(book, "--station", bench).json
    assert [(item["name"], item["serial"]) for item in found["items"]] == [
        ("emu/pressure-gauge", "G-1"),
        ("emu/pressure-gauge-no2", "G-2"),
    ]
    assert [item["points"][1]["error"]["value"] for item in found["items"]] == pytest.approx([0.008, 0.02])
    assert "accuracy" not in str(found["assumed"])
    assert "would now differ" not in cli("verify", "--recompute").out
    assert "(no. 1)" in cli("results", "last").out


@pytest.mark.parametrize("second", [{}, {"Serial of this item": "g-1"}])
def test_two_gauges_must_be_told_apart(second):
    book = with_a_second_gauge({"Serial of this item": "G-1"}, second)
    assert "Give each gauge or channel its own" in imported(book, status=2).err


def test_a_job_s_further_gauge_gets_a_worksheet_and_is_found_by_its_serial():
    job = write("job.toml", {"items": {"dc-voltage": {"serial": "A"}, "dc-voltage-no2": {"serial": "B"}}})
    book = blank("tractor/dc-voltage", "--job", job)
    (_, (standard, uut)), *_ = entries(book["dc-voltage-no2"])
    standard.value, uut.value = "200.00", "200.5"
    [item] = imported(book, "--job", job).json["items"]
    assert (item["name"], item["serial"]) == ("tractor/dc-voltage-no2", "B")
    assert "is for a field form" in cli("run", "tractor/dc-voltage", "--sim", "--job", job, status=2).err


def test_worksheets_of_several_uuts_become_a_run_each_or_none():
    book = with_a_second_gauge({"Serial number": "G-1"}, {"Serial number": "G-2", "Resolution": "fine"})
    imported(book, status=2)
    assert not Path("store.db").exists()
    state(book.worksheets[1], {"Resolution": None})
    found = imported(book).json
    assert [run["items"][0]["uut"] for run in (found, *found["further_runs"])] == ["G-1", "G-2"]
    assert [each["outcome"] for each in cli("import", ".", "--json").json["files"] if each["run"]] == [
        "already-imported"
    ] * 2
    book.copy_worksheet(book.active)
    state(book.worksheets[2], {"Serial number": None})
    assert "this worksheet has no serial number" in imported(book, status=2).err


def test_a_job_of_several_uuts_gets_a_worksheet_for_each():
    job = write("job.toml", {**JOB, "uut": [{"serial": "V-1"}, {"serial": "V-2", "range": ["0 V", "500 V"]}]})
    book = blank("tractor/dc-voltage", "--job", job)
    (point, (standard, uut)), *_ = entries(book["V-2"])
    standard.value, uut.value = f"{point.value}.00", f"{point.value}.5"
    assert values(imported(book, "--job", job).json, "point") == [100]
    state(book["V-2"], {"Serial number": "V-3"})
    assert "exactly one UUT with this serial number" in imported(book, "--job", job, status=2).err


def test_forms_and_starters_offer_only_keys_that_fit():
    labels = [cell for row in blank("general/weights", "--lang", "en").active.values for cell in row]
    cli("new", "job", "general/weights")
    assert not {"Resolution:", "Scale division:", "Range:"} & set(labels)
    assert "Class of the weights:" in labels
    assert "resolution" not in Path("job.toml").read_text("utf-8")


def test_the_record_of_a_run_at_the_bench_has_no_english_either():
    api.run("tractor/hydraulic-flow")
    texts = [text for text in record_of("last") if "SIM" not in text]
    assert english_in(texts) == set()
    assert any(text.startswith("介质温度（") for text in texts)


def two_standards():
    instruments = {}
    for name, top, correction in (("low", 1, 0), ("high", 6, 0.002)):
        ends = ["0 MPa", f"{top} MPa"]
        instruments[name] = {"driver": "operator", "serial": name.upper(), "range": ends}
        instruments[name]["corrections"] = [{"at": end, "add": f"{correction} MPa"} for end in ends]
    roles = {"standard": ["low", "high"], "source": "operator", "uut": "operator"}
    return "--station", write("two.toml", {"instruments": instruments, "roles": roles})


def errors_of(item):
    return [point["error"]["value"] for point in item["points"]]


def test_each_gauge_of_a_form_has_the_standards_that_its_worksheet_names():
    book = gauge(*two_standards(), "--job", write("job.toml", GAUGE))
    first, second, third = book.active, book.copy_worksheet(book.active), book.copy_worksheet(book.active)
    for number, sheet in enumerate((first, second, third), 1):
        state(sheet, {"Serial of this item": f"G-{number}"})
    find(first, "LOW").value = None
    for point, cells in list(entries(third))[3:]:  # it stays within the low standard's range
        for cell in (point, *cells):
            cell.value = None
    done = imported(book, *two_standards()).json
    expected = [[0.006] * 5, [0.008] * 3 + [0.006] * 2, [0.008] * 3]
    assert [errors_of(item) for item in done["items"]] == [pytest.approx(each) for each in expected]
    assert "is not the instrument" not in str(cli("amend", "last", *two_standards(), "--reason", "again"))
    assert [row["run"] for row in cli("runs", "G-2", "--json").json] == [done["run"]]
    assert "testexec history SN-42" in cli("history", "G-2", status=2).err


def test_a_verifications_form_asks_for_an_interval_that_its_sequence_lacks():
    job = write("job.toml", {"kind": "verification", "decision": {"rule": "simple"}})
    assert find(blank("brake/force", "--job", job, "--lang", "zh").active, "检定周期（月）：")


def test_an_answer_goes_on_record_under_the_question_that_the_sheet_asks():
    checks = [{"check": text} for text in ("Is it clean?", "Is it level?", "Is it whole?")]
    sequence = write("looks.toml", {"family": "inspection", "prepare": checks})
    sheet = write("sheet.csv", "point,role,value\nIs it whole?,check,no\nIs it dry?,check,yes\nlevel,check,yes\n")
    done = cli("import", sequence, sheet, "--json").json
    answers = [tuple(check.values())[:2] for check in done["items"][0]["checks"]]
    assert answers == [("Is it dry?", True), ("Is it level?", True), ("Is it whole?", False)]
    assert "No answer is on record to: Is it clean?" in str(done["deviations"])


def test_the_programs_own_reason_for_a_correction_is_in_the_records_language():
    run = imported(gauge("--job", write("job.toml", GAUGE))).json["run"]
    cli("correct", cli("readings", run, "--json").json[1]["id"], "0.008", "--reason", MISTYPED.say("both"))
    said = " ".join(record_of(run))
    assert MISTYPED.zh in said
    assert MISTYPED.en not in said
