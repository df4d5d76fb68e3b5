"""Nothing is issued, labelled or cited on evidence that no longer stands."""

import pytest
from certificates.laboratory import LAB
from certificates.signing import approve, checked, in_the_way, issue, kept, refused, sign
from checks.records import ROOT, amend, bench, calibrate, correct, doubted, error_of, only_the_dcc, sheet_of, void  # noqa: F401
from pytest import approx
from support import cli, sql

GUARDED = {**ROOT, "check_standards": [{"serial": "CHK", "limit": "0.2 V"}]}


@kept
def chain():
    """W-1 reads 0.3 V high, and calibrates W-2, which calibrates a customer's meter. All three are issued."""
    runs, numbers = [], [GUARDED]
    for serial, day, shown in (("W-1", 2, 100.3), ("W-2", 10, 100.0), ("M-1", 20, 100.5)):
        runs.append(calibrate(serial, day, shown, numbers[-1]))
        numbers.append(issue(runs[-1]))
    return runs, numbers[1:]


def test_a_correction_names_every_level_and_they_stay_listed_until_each_is_dealt_with():
    runs, numbers = chain()
    assert doubted() == []
    said = correct(runs[0], "100.10")
    assert "error 0.3 → 0.1" in said
    assert [number for number in numbers if f"{number} is in doubt" in said] == numbers
    checked(runs[0])
    [signed] = cli("sign", runs[0], "approved", "--by", "Zhao", "--json").json["signed"]
    assert [line.split()[0] for line in signed["put_in_doubt"]] == numbers[1:]
    assert [line.split()[0] for line in cli("status", "--json").json["attention"]] == numbers[1:]
    amend(runs[1], "--station", bench(signed["number"]))
    assert error_of(runs[1]) == approx(0.1)
    issue(runs[1])
    assert doubted() == numbers[2:]
    void(runs[2])
    assert doubted() == []


def test_every_command_asks_the_same_walk():
    runs, numbers = chain()
    waiting = checked(calibrate("M-2", 21, 100.5, numbers[1]))
    void(runs[0])
    with refused(f"certificate {numbers[0]} of the standard W-1: Its run is void"):
        approve(waiting)
    assert "is void" in cli("certificate", numbers[2], "--label", status=2).err
    assert "is void" in cli("certificate", numbers[2], "-o", "c.xml").err
    assert "is void" in cli("standards", "--station", bench(numbers[1]), status=2).err
    assert f"{numbers[2]} is in doubt" in cli("recall", "STD-7").out
    assert {each["serial"]: bool(each["doubts"]) for each in cli("due", "--json").json}["W-2"]
    assert {each["serial"]: each["stands"] for each in cli("standards", "--json").json}["W-2"] is False
    assert "is void" in str(cli("history", "M-1", "--json").json["notes"])
    assert "cannot be released" in amend(waiting, "--despite", numbers[1], status=2)


def test_a_replaced_certificate_is_not_handed_out_without_a_word():
    runs, numbers = chain()
    amend(runs[2], job={"remarks": "none"})
    later = issue(runs[2])
    assert f"replaced by {later}" in cli("certificate", numbers[2], "-o", "c.xml").err


def test_a_bad_check_under_a_standards_certificate_reaches_all_that_rests_on_it():
    _, numbers = chain()
    calibrate("CHK", 1, 100.0, GUARDED)
    assert f"{numbers[2]} is in doubt" in cli(*sheet_of("CHK", 3, 101.0, GUARDED)).err
    assert doubted() == numbers


def test_a_certificate_from_after_the_work_needs_a_reason():
    _, numbers = chain()
    early = calibrate("M-2", 1, 100.5, numbers[0])
    assert "is of 2026-03-02, after this work" in in_the_way(early)[0]
    amend(early, "--despite", numbers[0])
    assert in_the_way(early) == []


def test_an_adjustment_outdates_a_certificate_for_later_work_only():
    _, numbers = chain()
    before = calibrate("M-2", 4, 100.5, numbers[0])
    assert f"{numbers[1]} is in doubt" in cli(*sheet_of("W-1", 5, 100.0, condition="as-left")).err
    assert in_the_way(before) == []
    assert "was adjusted on 2026-03-05" in cli(*sheet_of("M-3", 6, 100.5, numbers[0])).err


def test_another_customers_adjustment_outdates_nothing():
    chain()
    calibrate("W-1", 5, 100.0, condition="as-left", customer={"name": "Another"})
    assert doubted() == []


def test_a_renewed_certificate_gives_way_and_the_work_can_take_the_new_one():
    _, numbers = chain()
    renewed = issue(calibrate("W-1", 12, 100.1))
    late = calibrate("M-2", 13, 100.5, numbers[0])
    assert f"{renewed} held and not {numbers[0]}" in in_the_way(late)[0]
    amend(late, "--station", bench(renewed))
    assert (in_the_way(late), error_of(late), doubted()) == ([], approx(0.6), [])


def test_another_laboratorys_certificate_is_held_to_its_stated_day():
    dated = {**ROOT, "certificate": {**ROOT["certificate"], "calibrated": "2026-03-05"}}
    early, late = (calibrate("M-1", day, 100.5, dated) for day in (4, 9))
    assert "after this work" in in_the_way(early)[0]
    assert in_the_way(late) == []
    calibrate("STD-7", 7, 100.0, {**ROOT, "serial": "STD-8"}, condition="as-left", customer={"name": LAB["name"]})
    assert "was adjusted" in in_the_way(late)[0]


def test_a_typed_certificate_that_did_not_hold_takes_its_corrections_with_it():
    late = {**ROOT["certificate"], "calibrated": "2026-03-05"}
    run = calibrate("M-1", 4, 100.5, {**ROOT, "certificate": late, "corrections": [{"at": "100 V", "add": "0.1 V"}]})
    entry = {"certificate": {"number": "N-0", "due": "2026-03-05", "calibrated": "2025-03-05"}}
    assert "those of the old certificate" in amend(run, station={"instruments": {"ref": entry}}, status=2)
    amend(run, station={"instruments": {"ref": {**entry, "corrections": [{"at": "100 V", "add": "0.2 V"}]}}})
    assert (in_the_way(run), error_of(run)) == ([], approx(0.3))


def test_a_uut_is_not_its_own_standard_at_any_level():
    _, numbers = chain()
    assert "is the UUT itself" in in_the_way(calibrate("std-7", 3, 100.0))[0]
    assert "rests on this UUT itself" in in_the_way(calibrate("STD-7", 21, 100.0, numbers[1]))[0]


def test_a_typed_number_must_be_of_that_instrument():
    _, numbers = chain()
    typed = {**ROOT, "certificate": {"number": numbers[0].lower(), "due": "2999-01-01"}}
    assert "another instrument, W-1" in in_the_way(calibrate("M-2", 21, 100.0, typed))[0]


# As found and as left


@kept
def adjusted():
    found = calibrate("M-1", 2, 100.5, operator="Chen and 王伟、李娜")
    return found, calibrate("M-1", 3, 100.0, as_found_run=found)


def test_signatures_cover_the_as_found_results():
    found, left = adjusted()
    number = issue(left)
    assert f"{number} is in doubt. Its as-found run has been changed" in correct(found, "100.90")
    assert left in [each["run"] for each in cli("sign", "--waiting", "calibrated", "--json").json]
    issue(left)
    assert sql("SELECT amends, condition FROM certificates")[1] == (number, "as-left")


@pytest.mark.parametrize("person", ["chen", "王伟", "李娜", "Sun"])
def test_nobody_checks_as_found_readings_that_they_took_or_corrected(person):
    found, left = adjusted()
    correct(found, "100.60", "--by", "Sun")
    sign(left, "calibrated", "Li")
    with refused("someone else must check"):
        sign(left, "checked", person)


def test_an_as_found_run_that_was_measured_again_no_longer_stands():
    found, left = adjusted()
    first, number = issue(found), issue(left)
    issue(calibrate("M-1", 2, 100.4), amends=first, reason="again")
    assert doubted() == [number]


@pytest.mark.parametrize(
    ("other", "difference"),
    [
        ({"customer": {"name": "X", "address": "Y"}}, "customer"),
        ({"uut": {"maker": "X"}}, "maker"),
        ({"uut": {"model": "X"}}, "model"),
    ],
)
def test_records_are_joined_only_if_they_are_of_one_uut(other, difference):
    found, _ = adjusted()
    assert f"its {difference} is" in " ".join(in_the_way(calibrate("M-1", 3, 100.0, as_found_run=found, **other)))
    with refused(f"another UUT's certificate: its {difference} is"):
        issue(calibrate("M-1", 3, 100.0, **other), amends=issue(found), reason="x")


def test_what_follows_an_as_found_run_is_not_as_found():
    found, _ = adjusted()
    assert "are as left" in in_the_way(calibrate("M-1", 3, 100.0, as_found_run=found, condition="as-found"))[0]


def test_a_certificate_replaces_its_own_forerunner_and_no_other():
    runs, numbers = chain()
    amend(runs[2])
    with refused("cannot replace another too"):
        issue(runs[2], amends=numbers[1], reason="x")


# Holds


@kept
def held():
    """A good check on the 2nd, work on the 5th, and a bad check on the 9th."""
    return calibrate("CHK", 2, 100.1, GUARDED), calibrate("M-1", 5, 100.5, GUARDED), calibrate("CHK", 9, 101.5, GUARDED)


def test_neither_a_void_nor_a_back_dated_check_moves_the_centre():
    good, work, _ = held()
    calibrate("CHK", 1, 101.5, GUARDED)
    void(good)
    [chart] = cli("history", "CHK", "--json").json["control"]["charts"]
    assert [each["centre"] for each in chart["checks"]] == approx([0.1, 0.1])
    assert "out of control" in in_the_way(work)[0]


def test_a_release_does_not_cover_the_next_bad_check():
    _, work, bad = held()
    amend(work, "--despite", bad)
    worse = calibrate("CHK", 10, 102.5, GUARDED)
    [said] = in_the_way(work)
    assert f"check {worse[:8]}" in said


@pytest.mark.parametrize(
    ("which", "files"),
    [
        (1, {"job": {"calibrated": "2026-03-01"}}),
        (1, {"station": {"instruments": {"ref": {"serial": "STD-9"}}}}),
        (2, {"job": {"uut": {"serial": "M-9"}}}),
        (2, {"station": {"instruments": {"ref": {"check_standards": [{"serial": "CHK", "limit": "5 V"}]}}}}),
        (0, {"job": {"calibrated": "2026-03-08"}}),
    ],
)
def test_an_amendment_ends_no_hold(which, files):
    runs = held()
    assert "this would end" in amend(runs[which], status=2, **files)
    assert "out of control" in in_the_way(runs[1])[0]


def test_a_correction_that_ends_a_hold_says_so():
    assert "ends or shortens a hold" in correct(held()[2], "100.15")


def test_a_standard_that_another_bench_types_otherwise_is_held_and_recalled():
    held()
    spaced, joined = (calibrate("M-2", 6, 100.5, {**ROOT, "serial": serial}) for serial in ("STD 7", "STD7"))
    assert "out of control" in in_the_way(spaced)[0]
    assert {spaced, joined} <= {each["run"] for each in cli("recall", "STD-7", "--json").json}
