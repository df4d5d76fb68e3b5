"""Who may sign what, and what approval issues. No document is laid out here."""

import json
from dataclasses import asdict
from datetime import date, timedelta
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from certificates.laboratory import station
from certificates.signing import (
    AS_LEFT,
    BARE,
    approve,
    checked,
    clock_at,
    faults,
    imported,
    in_the_way,
    issue,
    kept,
    lacking,
    note,
    opened,
    pair,
    refused,
    sheets,
    sign,
    today_is,
    written,
)
from support import cli, sql, write

from testexec.base.errors import InputError
from testexec.certificates import files
from testexec.certificates.signing import signers
from testexec.procedure.keys.sequence import SequenceSource
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.journal import Journal
from testexec.store.queries.certificates import as_left_runs, certificates_printing, ever_issued
from testexec.store.queries.signoffs import NOT_IN_THE_STORE


@pytest.fixture(autouse=True)
def _no_layout(monkeypatch):
    """A document is only what it was to be made from, as JSON."""

    def made(kind, facts, issue, lang):
        said = {"kind": kind, "lang": lang, "run": facts.run.id, "uut": facts.number, "issued": bool(facts.issued)}
        return json.dumps(said | asdict(issue)).encode()

    monkeypatch.setattr(files, "dcc", lambda *given: made("dcc", *given))
    monkeypatch.setattr(
        files, "certificate", lambda *given: SimpleNamespace(render=lambda suffix: made(f"paper.{suffix}", *given))
    )


# Signing


def test_the_steps_go_in_order_and_record_who_signed_what():
    run = sheets()[0]
    [(head,)] = sql("SELECT hash FROM events WHERE run = ? ORDER BY seq DESC LIMIT 1", run)
    with refused(f"run {run} cannot be checked now: it is to be calibrated next"):
        sign(run, "checked", "Wang")
    with refused("needs the person's name"):
        sign(run, "calibrated", " ")
    checked(run)
    sign(run, "approved", " Zhao ", title=" Head ")
    assert sql("SELECT uut, step, person, title, digest FROM signoffs ORDER BY seq") == [
        (0, "calibrated", "Li", "", head),
        (0, "checked", "Wang", "", head),
        (0, "approved", "Zhao", "Head", head),
    ]
    with refused("cannot be approved now: it has been issued. `testexec amend` starts a replacement.$"):
        approve(run)


def test_the_checker_is_not_the_calibrator_the_operator_or_a_typist_however_the_name_is_written():
    run = sheets()[0]
    cli("correct", sql("SELECT id FROM readings WHERE run = ?", run)[1][0], "200.8", "--reason", "x", "--by", "Chen")
    sign(run, "calibrated", "Sun Wei")
    for person in ("sunwei", "Ｓｕｎ  WEI", "li", "CHEN"):
        with refused(f"^{person} calibrated it or entered readings"):
            sign(run, "checked", person)
    sign(run, "checked", "Wang")
    sign(run, "approved", "Li")


def test_an_operator_who_is_named_only_by_an_amendment_cannot_check():
    run = lacking()
    cli("amend", run, "--job", write("more.toml", {"operator": "Chen"}), "--reason", "who")
    with opened(run) as (store, found):
        assert [signers.may_check(store, Calibration(found, 0), name) for name in ("Chen", "Wang", "None")] == [
            False,
            True,
            True,
        ]


def test_a_run_that_is_going_stopped_or_void_cannot_be_signed():
    run, other, _ = sheets()
    with Store("store.db") as store, Journal(store, run) as journal:
        journal.set_status("running")
        with refused(f"^run {run} is still going. Sign it when it is complete"):
            sign(run, "calibrated", "Li")
        journal.set_status("stopped")
    with refused(f"^run {run} is stopped, so it cannot be signed. To get what it lacks: testexec resume {run[:8]}"):
        sign(run, "calibrated", "Li")
    cli("amend", other, "--void", "--reason", "wrong UUT")
    with refused(r"is void \(wrong UUT\)"):
        sign(other, "calibrated", "Li")


@kept
def simulated():
    return cli("run", "tractor/dc-voltage", "--sim", "--json").json["run"]


def test_a_simulated_run_is_signed_with_no_advice_but_never_issued():
    run = checked(simulated())
    assert in_the_way(run) == []
    with refused("^run [0-9a-f]{16} is simulated, so it can never be issued"):
        approve(run, override="only a trial")


def test_a_run_that_was_tampered_with_is_neither_signed_nor_copied_out():
    run, other, _ = sheets()
    number = issue(run)
    sql("UPDATE results SET error = 0")
    with refused(f"run {other} does not verify: row .* was changed"):
        sign(other, "calibrated", "Li")
    with refused(f"run {run} does not verify"):
        written(number)


# Issuing


def test_approval_numbers_the_certificate_and_stores_it_in_every_format_and_language():
    run, other, _ = sheets()
    draft = written(run, "html", "zh")
    assert (draft.number, draft.draft, draft.issued) == (f"DRAFT-{run}", True, False)
    assert (draft.kind, draft.lang, in_the_way(run)) == ("paper.html", "zh", [])
    year, number = date.today().year, issue(run, override="not needed")
    numbers, approvals = [number, issue(other)], sql("SELECT hash FROM signoffs WHERE step = 'approved' ORDER BY rowid")
    assert numbers == [f"CAL-{year}-000{count}-{end[:6].upper()}" for count, (end,) in enumerate(approvals, 1)]
    assert sql("SELECT amends, reason FROM certificates") == [(None, None)] * 2
    assert sql("SELECT count(*) FROM certificate_files") == [(18,)]
    for suffix, kind, lang in (("pdf", "paper.pdf", "zh"), ("html", "paper.html", "en"), ("xml", "dcc", "both")):
        copy = written(run, suffix, lang)
        assert (copy.kind, copy.lang, copy.number, copy.run, copy.issued) == (kind, lang, number, run, True)
        assert (copy.draft, copy.amends, copy.reason, copy.despite) == (False, None, "", None)
        assert copy.time >= sql("SELECT max(time) FROM signoffs WHERE run = ?", run)[0][0]
        assert written(number, suffix, lang) == copy
    with refused("pdf"):
        written(run, "doc")


def test_each_uut_has_its_own_signatures_and_certificate():
    run = pair()
    sign(run, "calibrated", "Wang", uut="U1")
    number = issue(run, "U2")
    assert number.startswith("EX-") and (written(number).uut, written(run, uut="U2").number) == (1, number)
    assert (written(run, uut="U1").number, written(run, uut="U1").uut) == (f"DRAFT-{run}-1", 0)
    assert in_the_way(run, "U1") == []
    with refused("someone else must check"):
        sign(run, "checked", "Wang", uut="U1")
    sign(run, "checked", "Chen", uut="U1")
    assert written(approve(run, uut="U1")).amends is None


def test_a_change_makes_the_signatures_lapse_and_the_next_certificate_names_the_last_and_why():
    run = sheets()[0]
    note(run, "amendment", "before it was issued")
    first = issue(run)
    for kind, message in (("amendment", "range supplied"), ("note", "no change"), ("correction", "misread")):
        note(run, kind, message)
    assert written(run).draft and not written(first).draft
    second = issue(run)
    note(run, "amendment", "new address")
    third = issue(run)
    note(run, "amendment", "again")
    fourth = issue(run, reason=" asked for ")
    expected = [(first, "range supplied; misread"), (second, "new address"), (third, "asked for")]
    assert [(copy.amends, copy.reason) for copy in map(written, (second, third, run))] == expected
    assert sql("SELECT amends, reason FROM certificates ORDER BY seq")[1:] == expected and written(run).number == fourth


def test_a_new_run_may_replace_anothers_certificate_once_and_with_a_reason():
    run, other, _ = sheets()
    number = issue(run)
    checked(other)
    with refused("there is no certificate 'CAL-1'"):
        approve(other, amends="CAL-1", reason="x")
    with refused("needs --reason"):
        approve(other, amends=number)
    later = approve(other, amends=number, reason="measured again")
    assert (written(later).amends, written(later).reason) == (number, "measured again")
    with refused(f"{number} has already been replaced by {later}"):
        issue(imported(), amends=number, reason="x")


def test_a_void_run_gives_a_draft_and_its_certificate_only_by_number():
    run = sheets()[0]
    number = issue(run)
    assert number in cli("amend", run, "--void", "--reason", "wrong UUT").err
    assert written(run).draft and not written(number).draft


def test_missing_details_need_a_reason_which_is_printed():
    run, missing = checked(lacking()), "the customer's address, the ambient conditions for the as-found run"
    assert in_the_way(run) == [f"The certificate lacks {missing}."]
    for override in ({}, {"override": " "}):
        with refused(f"the certificate lacks {missing}. "):
            approve(run, **override)
    assert written(approve(run, override=" not told ")).despite == "not told"


# Obstacles


@kept
def assuming():
    found = imported(bench=station(BARE))
    return found, imported(job={**AS_LEFT, "as_found_run": found})


def test_no_reason_overrides_an_assumption_in_the_run_or_in_its_as_found_run():
    found, left = assuming()
    assumed, then = in_the_way(found)
    assert "own accuracy" in assumed and then.startswith(f"Then: testexec amend {found[:8]} --job")
    checked(found)
    with pytest.raises(InputError) as error:
        approve(found, override="in a hurry")
    assert str(error.value) == f"run {found} cannot be issued. {assumed} {then}"
    assert in_the_way(left) == [f"The as-found run {found[:8]}: {text}" for text in (assumed, then)]
    note(left, "assumed", "Its own.")
    assert in_the_way(left)[::2] == ["Its own.", f"The as-found run {found[:8]}: {assumed}"]


def test_what_is_assumed_of_one_uut_holds_back_no_other():
    run = pair()
    note(run, "assumed", "Its range.", uut=1)
    assert (in_the_way(run, "U1"), in_the_way(run, "U2")[0]) == ([], "Its range.")


def test_an_as_found_run_must_be_whole_unaltered_and_not_void():
    found, _, left = sheets()
    named = f"The as-found run {found[:8]}: "
    with Store("store.db") as store, Journal(store, found) as journal:
        journal.set_status("stopped")
    assert in_the_way(left) == [named + "It is not complete."]
    sql("UPDATE results SET error = 0 WHERE run = ?", found)
    [said] = in_the_way(left)
    assert said.startswith(named + "It does not verify: row ")
    sheets()
    cli("amend", found, "--void", "--reason", "wrong UUT")
    [said] = in_the_way(left)
    assert "is void (wrong UUT)" in said


@kept
def of_release_1(differing):
    """Release 1 did not store which keys were stated, nor what was assumed."""

    def to_data(self, real=SequenceSource.to_data):
        data = real(self)
        return data | {"items": [{k: v for k, v in item.items() if k != "stated"} for item in data["items"]]}

    with patch.object(SequenceSource, "to_data", to_data):
        if differing:
            with patch("testexec.evaluation.visits._step", lambda reading: 1.0):
                return imported()
        with patch("testexec.preparation.prepared.PreparedRun.assumptions", lambda self: []):
            return imported(bench=station(BARE))


def test_a_run_of_release_1_is_evaluated_again_for_what_it_assumed_and_what_would_differ():
    assumed, _ = in_the_way(of_release_1(False))
    assert "own accuracy" in assumed
    run = of_release_1(True)
    [said] = in_the_way(run)
    assert "this one differs (200 V: U" in said and f"testexec amend {run[:8]} --reason" in said
    with patch("testexec.recording.replay.prepare_stored", side_effect=InputError("no such family")):
        assert "this one differs (no such family)" in in_the_way(run)[0]


def test_a_run_of_release_2_is_evaluated_again_too():
    def to_data(self, real=SequenceSource.to_data):
        data = real(self)
        return data | {"items": [{k: v for k, v in item.items() if k != "release"} for item in data["items"]]}

    with patch.object(SequenceSource, "to_data", to_data):
        sound = imported()
        with patch("testexec.preparation.prepared.PreparedRun.assumptions", lambda self: []):
            assuming = imported(bench=station(BARE))
    assert in_the_way(sound) == []
    assert "own accuracy" in in_the_way(assuming)[0]


def test_a_stored_overload_and_a_checker_who_took_readings_are_faults():
    run = sheets()[0]
    with patch.object(signers, "may_check", lambda *_: True):
        sign(run, "calibrated", "Wang")
        sign(run, "checked", "Li")
    assert in_the_way(run) == ["Li took readings, and checked them. Amend it, and sign anew."]
    [(reading,)] = sql("SELECT min(id) FROM readings WHERE run = ?", run)
    sql("UPDATE readings SET value = 9.9e37 WHERE id = ?", reading)
    assert faults(run)[0].startswith(f"Reading {reading}: 9.9e+37 is an instrument's code for overload")


def test_the_calibrator_of_one_uut_who_checked_it_is_a_fault_of_that_uut():
    run = pair()
    with patch.object(signers, "may_check", lambda *_: True):
        for step in ("calibrated", "checked"):
            sign(run, step, "Wang", uut="U2")
    assert (len(faults(run, 0)), len(faults(run, 1))) == (0, 1)


@pytest.mark.parametrize(("issued", "today", "count"), [(28, 1, 1), (28, 0, 0), (29, 1, 0)])
def test_a_certificate_dated_before_its_calibration_is_a_fault_until_it_is_amended(issued, today, count):
    run, last_of_february = sheets()[0], date(2026, 2, 28)  # it was calibrated on the day after
    with clock_at(f"{last_of_february + timedelta(issued - 28)}T12:00:00"):
        issue(run)
    with today_is(last_of_february + timedelta(today)):
        assert faults(run) == ["It was issued before the date of its calibration."] * count
    note(run, "amendment", "the clock was wrong")
    assert faults(run) == []


def test_a_run_at_the_bench_is_dated_by_its_clock():
    run = pair()
    with opened(run) as (_, found):
        day = Calibration(found, 0).dates[0]
    with today_is(day):
        assert faults(run) == []
    with today_is(day - timedelta(1)):
        assert faults(run) == [f"It ended on {day}, which is in the future. Check this PC's clock."]
    sql("UPDATE definitions SET job = json_set(job, '$.received', '2026-03-02')")
    sql("UPDATE runs SET time = '2026-03-01T12:00:00', finished_at = '2026-03-03T12:00:00'")
    with today_is(date(2026, 3, 2)):
        received, ended = faults(run)
    assert received.startswith(
        "The job's `received`: the UUT was received on 2026-03-02, after its calibration on 2026-03-01"
    )
    assert ended.startswith("It ended on 2026-03-03")


def test_a_sheet_is_dated_by_its_job():
    run = sheets()[0]
    sql("UPDATE definitions SET job = json_set(job, '$.calibrated', '2999-01-01')")
    [said] = faults(run)
    assert said.startswith("The job's `calibrated`: the date 2999-01-01 is in the future")


# What a run is printed on


def test_a_runs_results_are_on_its_own_certificates_and_on_those_of_its_as_left_runs():
    found, other, left = sheets()
    with clock_at("2026-03-01T12:00:00"):
        own, later = issue(found), issue(left)
    issue(other)

    def printing(run, **result):
        with opened(run) as (store, stored):
            return certificates_printing(store, stored.id, SimpleNamespace(**result) if result else None)

    assert (printing(found), printing(left)) == ([own, later], [later])
    [(seq,)] = sql("SELECT seq FROM certificates WHERE run = ?", found)
    assert printing(found, uut=0, seq=seq - 1, time="2026-03-01T12:00:00") == [own, later]
    assert printing(found, uut=1, seq=seq - 1, time="2026-03-01T11:00:00") == [later]
    assert printing(found, uut=0, seq=seq + 1, time="2026-03-01T12:00:01") == []


def test_as_left_runs_are_found_for_any_number_of_runs_and_only_for_the_run_that_they_name():
    found, _, left = sheets()
    with patch("testexec.recording.definition.find_run", lambda *_: SimpleNamespace(id=found[0])):
        again = imported(job={**AS_LEFT, "as_found_run": found})  # release 1 kept it as typed, however short
    imported(job={**AS_LEFT, "as_found_run": ""})
    many = [found, *(f"x{number}" for number in range(1200))]
    with Store("store.db") as store:
        assert as_left_runs(store, many) == as_left_runs(store, many[::-1]) == {found: sorted([left, again])}


def test_a_number_may_be_typed_in_small_letters_and_with_spaces():
    number = issue(sheets()[0])
    with Store("store.db") as store:
        assert ever_issued(store, number.lower().replace("-", " - ")).number == number


def test_a_sign_off_notes_that_its_as_found_run_was_not_there_to_be_seen():
    with patch("testexec.recording.definition.find_run", lambda *_: SimpleNamespace(id="0" * 16)):
        left = imported(job={**AS_LEFT, "as_found_run": "0" * 16})
    sign(left, "calibrated", "Li")
    assert sql("SELECT as_found_digest FROM signoffs") == [(NOT_IN_THE_STORE,)]


def test_an_issued_certificate_is_found_by_its_number_and_only_in_its_languages():
    number = issue(run := sheets()[0])
    assert [row["run"] for row in cli("runs", number.lower(), "--json").json] == [run]
    assert sql("SELECT number_key FROM certificates") == [(number.lower(),)]
    with refused(f"^{number} was not issued in the language 'fr'"):
        written(run, lang="fr")
