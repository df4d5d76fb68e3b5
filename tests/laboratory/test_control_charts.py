"""Checks between calibrations, on sheets dated in March 2026."""

from pathlib import Path

import pytest
from certificates.laboratory import JOB, STANDARD, calibrated, says, station
from certificates.signing import approve, checked, in_the_way, kept, refused
from support import cli, sql, write

from testexec.base.figure_names import DIRECTIONS
from testexec.base.words import Text

STANDARD = {**STANDARD, "certificate": {"number": "N1", "due": "2999-01-01"}}
STATED = {**STANDARD, "check_standards": [{"serial": "CHK-1", "limit": "0.05 %rdg"}]}  # 0.1 V at 200 V
PLAIN = {**STANDARD, "check_standards": [{"serial": "CHK-1"}]}


def measured(serial, day, error, standard=STATED, point=200):
    job = {**JOB, "calibrated": f"2026-03-{day or 1:02}", "uut": {**JOB["uut"], "serial": serial}}
    sheet = f"point,role,value,unit\n{point} V,standard,{point},V\n{point} V,uut,{point + error:.2f},V\n"
    return calibrated(
        sheet=sheet, bench=station(standard), job={k: v for k, v in job.items() if day or k != "calibrated"}
    )


def check(day, error, standard=STATED, **more):
    return measured("CHK-1", day, error, standard, **more).json["run"]


def work(day, standard=STATED):
    return measured("SN-42", day, 0.3, standard).json["run"]


def control():
    return cli("history", "CHK-1", "--json").json["control"]


def is_held(run):
    return any("out of control" in text for text in in_the_way(run))


@kept
def spell():
    """Good checks on the 2nd and the 5th, work on the 3rd and the 6th, and a bad check on the 9th."""
    check(2, 0.5), check(5, 0.6)
    return work(3), work(6), check(9, 0.61)


def test_work_since_the_last_good_check_is_held_until_that_check_is_voided():
    earlier, later, bad = spell()
    with refused(f"STD-7 was out of control in check {bad[:8]}"):
        approve(checked(later))
    assert not is_held(earlier)
    for command in ("status", "summary"):
        said = cli(command).out
        assert "testexec recall STD-7 --from 2026-03-05" in said and f"amend {later[:8]} --despite" in said
    cli("amend", bad, "--void", "--reason", "loose lead")
    assert not is_held(later) and "out of control" not in cli("status").out


def test_a_later_good_check_vouches_only_for_later_work():
    _, later, bad = spell()
    during = measured("SN-43", 10, 0.3, STANDARD)  # on a station that names no check standard
    assert "will be held up" in during.err
    check(11, 0.5, point=1000), check(None, 0.5)  # neither another point nor an undated sheet ends it
    assert control()["holds"][0]["after"] is None
    good = check(13, 0.45)
    assert [*map(is_held, (later, during.json["run"], work(13), work(14), good))] == [True, True, True, False, False]
    assert [(hold["check"], hold["after"]) for hold in control()["holds"]] == [(bad, good)]


def test_another_standard_or_a_new_check_standard_is_not_held_and_a_wider_limit_excuses_nothing():
    _, later, _ = spell()
    assert not is_held(work(10, {**STANDARD, "serial": "STD-8"}))
    replaced = {**STANDARD, "check_standards": [{"serial": "CHK-2"}]}
    assert (is_held(work(10, replaced)), is_held(work(7, replaced))) == (False, True)
    work(10, {**STANDARD, "check_standards": [{"serial": "CHK-1", "limit": "5 V"}]})
    assert is_held(later)


def test_a_release_is_for_one_check_and_goes_on_the_certificate():
    earlier, later, bad = spell()
    assert "not held up" in cli("amend", earlier, "--despite", bad, "--reason", "x", status=2).err
    cli("amend", later, "--despite", bad, "--reason", " ", status=2)
    cli("amend", later, "--despite", bad[:8], "--reason", "another range was used")
    cli("amend", later, "--job", write("more.toml", {"remarks": "none"}), "--reason", "remark")
    assert not is_held(later)
    cli("certificate", later, "-o", "c.html")
    assert "all the same: another range was used" in Path("c.html").read_text("utf-8")
    check(7, 0.9)
    assert is_held(later)


def test_check_warns_and_history_lists_what_was_issued():
    check(2, 0.5)
    number = approve(checked(work(3)))
    assert "STD-7 was out of control" in measured("CHK-1", 9, 0.3).err
    assert control()["holds"][0]["certificates"] == [number]
    said = cli("history", "CHK-1", "-o", "h.pdf", "--lang", "en").out
    assert all(text in said for text in ("OUT OF CONTROL", "0.400 … 0.600", number))
    says("h.pdf", "Control charts", "OUT OF CONTROL", number)
    keys = {"instruments": {"ref": STATED}, "roles": {"standard": "ref", "source": "operator", "uut": "operator"}}
    assert "will be held up" in cli("check", "tractor/dc-voltage", "--station", write("b.toml", keys)).err


def test_limits_come_from_a_fixed_baseline():
    runs = [check(day, 0.5 + 0.03 * (-1) ** day, PLAIN) for day in range(2, 11)]
    assert "no control limits yet" in measured("SN-42", 10, 0.3, PLAIN).err
    assert {each["state"] for each in control()["charts"][0]["checks"]} == {"unjudged"}
    check(11, 0.47, PLAIN)
    check(1, 0.7, PLAIN)  # dated before the baseline, but stored after it
    check(12, 0.59, PLAIN), check(13, 0.6, PLAIN)
    first, *_, inside, last = control()["charts"][0]["checks"]
    assert (last["centre"], last["upper"]) == pytest.approx((0.5, 0.5 + 3 * 0.03 * (10 / 9) ** 0.5))
    assert [each["state"] for each in (first, inside, last)] == ["out", "in", "out"]
    cli("amend", runs[0], "--void", "--reason", "mistake")
    first, *_ = control()["charts"][0]["checks"]
    assert (first["state"], first["centre"]) == ("out", pytest.approx(0.5))


def test_a_simulated_check_does_not_count():
    _, later, bad = spell()
    sql("UPDATE runs SET simulated = 1 WHERE id = ?", bad)
    assert not is_held(later)


def test_a_run_on_one_side():
    from testexec.metrology.control_chart import Limits, ends_in_a_run

    runs = ([-1, *[0.1] * 8], [-0.1] * 8, [0.1] * 7, [0, *[0.1] * 7])
    assert [ends_in_a_run(each, Limits(0, 1)) for each in runs] == [True, True, False, False]


@pytest.mark.parametrize(
    "keys, message",
    [({"serial": ""}, "Add its `serial`"), ({"check_standards": [{"serial": "C", "limit": "1 %FS"}]}, "no %FS")],
)
def test_faulty_keys_are_refused(keys, message):
    assert message in calibrated(bench=station({**STATED, **keys}), status=2).err


def test_a_limit_of_another_quantity_is_reported():
    check(2, 0.5, {**STANDARD, "check_standards": [{"serial": "CHK-1", "limit": "1 mA"}]})
    assert any("does not fit" in note for note in control()["notes"])


def test_rewording_a_direction_starts_no_new_chart(monkeypatch):
    both_ways = "".join(f"200 V,{way},{role},200,V\n" for way in ("cw", "ccw") for role in ("standard", "uut"))

    def checked_on(day):
        job = {**JOB, "calibrated": f"2026-03-0{day}", "uut": {**JOB["uut"], "serial": "CHK-1"}}
        sheet = "point,direction,role,value,unit\n" + both_ways
        calibrated("--set", 'directions=["cw", "ccw"]', sheet=sheet, bench=station(STATED), job=job)

    checked_on(2)
    monkeypatch.setitem(DIRECTIONS, "ccw", Text("counter-clockwise"))
    checked_on(3)
    assert [len(chart["checks"]) for chart in control()["charts"]] == [2, 2]
