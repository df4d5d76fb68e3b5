"""A night with nobody there: broken probes, a bench that was made ready, rehearsals and the morning."""

from datetime import datetime
from pathlib import Path

import pytest
from night import FILES, THREE, celsius, errors, probe, refusal, rehearse, verdicts, write_night
from support import cli, read, sql, write

from testexec.bench.instrument import Instrument
from testexec.bench.sample import Sample
from testexec.units import Quantity

WHOLE = {30: 0.1, 60: 0.1, 90: 0.1}


@pytest.fixture
def misreading(monkeypatch):
    """Has some entries give their own value in place of any that stands for more than 45 °C."""

    def arrange(**values):
        def converted(instrument, sample, junction, real=Instrument._converted):
            true, own = real(instrument, sample, junction), values.get(instrument.name.replace("-", "_"))
            if own is None or true.quantity.value < 45:
                return true
            return real(instrument, Sample(Quantity.parse(own), own), junction)

        monkeypatch.setattr(Instrument, "_converted", converted)

    return arrange


def highest_point():
    return sql("SELECT max(point) FROM readings")[0][0]


def test_an_open_probe_loses_only_itself():
    write_night(THREE)
    run = rehearse("--fault", "open:scanner-101@3", status=3).json
    assert errors(run) == {"A": {30: 0.1}, "B": WHOLE, "C": WHOLE}
    assert verdicts(run) == {"A": None, "B": "pass", "C": "pass"}
    assert run["status"] == "partial"


SHORT_AND_LONG = [probe("A", 101, points=celsius(30, 60)), probe("B", 102)]


def deviations_of(uut):
    return len(sql("SELECT 1 FROM events WHERE message LIKE '%not measured:%' AND ifnull(uut, ?) = ?", uut, uut))


def test_a_point_that_is_never_reached_costs_only_the_uuts_that_have_it():
    write_night(SHORT_AND_LONG)
    run = rehearse("--fault", "stuck@4", status=3).json
    assert errors(run) == {"A": {30: 0.1, 60: 0.1}, "B": {30: 0.1, 60: 0.1}}
    assert verdicts(run) == {"A": "pass", "B": None}
    assert [deviations_of(0), deviations_of(1)] == [0, 1]
    assert "never struck" not in str(run["warnings"])
    cli("sign", "last", "calibrated", "--all", "--by", "Li", status=None)
    assert sql("SELECT uut FROM signoffs") == [(0,)]


def test_the_point_that_was_never_reached_is_taken_on_resuming():
    write_night(SHORT_AND_LONG)
    rehearse("--fault", "stuck@4", status=3)
    assert verdicts(cli("resume", "last", "--json").json) == {"A": "pass", "B": "pass"}


def test_a_block_with_a_step_for_all_is_lacked_by_all():
    write_night(SHORT_AND_LONG, after_cycle=[{"check": "Is the well dry?"}])
    run = rehearse("--fault", "stuck@4", status=3).json
    assert verdicts(run) == {"A": None, "B": None}


def test_points_with_and_without_a_unit_are_both_named():
    write_night([probe("A", 101, points=["30", "60"]), probe("B", 102, points=celsius(30))])
    assert "one UUT has the point 30 and another has 30 °C" in refusal()


def test_a_rehearsal_names_each_fault_that_never_struck():
    write_night(THREE)
    # The well is set for the last time after 4 readings of each probe, and the station has no thermometer in the room.
    idle = ["open:uut@500", "late:reference@501", "kill@503", "runaway@5", "stuck@6", "ambient@1"]
    warnings = rehearse(*(f"--fault={fault}" for fault in ("timeout:reference@1", *idle))).json["warnings"]
    assert [each.split()[2] for each in warnings if "never struck" in each] == idle


def test_a_rehearsal_that_stops_names_the_faults_that_were_still_to_come():
    write_night(THREE)
    warnings = rehearse("--fault=runaway@1", "--fault=timeout@6", status=3).json["warnings"]
    assert [each.split()[2] for each in warnings if "never struck" in each] == ["timeout@6"]


def test_a_missing_certificate_is_stored_for_each_uut_and_said_once():
    write_night(THREE)
    station = read("station.toml")
    del station["instruments"]["scanner"]["certificate"]
    write("station.toml", station)
    said = cli("run", *FILES, "--sim").err
    assert said.count("No certificate is on record") == 1
    assert sql("SELECT count(*) FROM events WHERE message LIKE 'No certificate is on record%'") == [(3,)]


@pytest.mark.parametrize(
    ("values", "lost", "said"),
    [
        ({"scanner_102": "0.02 Ω"}, "B", "open or shorted"),
        ({"scanner_102": "250 Ω"}, "B", "while the standard shows"),
        ({"scanner_103": "0.000001 V"}, "C", "is shorted"),
    ],
)
def test_a_shorted_or_wild_probe_loses_only_itself(misreading, values, lost, said):
    write_night(THREE)
    misreading(**values)
    run = rehearse(status=3).json
    assert errors(run) == {"A": WHOLE, "B": WHOLE, "C": WHOLE} | {lost: {30: 0.1}}
    assert said in " ".join(run["warnings"])


def test_two_probes_past_the_safe_limits_outvote_the_standard(misreading):
    write_night(THREE)
    misreading(scanner_101="250 Ω", scanner_102="250 Ω")
    assert "past the safe limits of well" in rehearse(status=3).err
    assert highest_point() == 60


def test_an_open_probe_trips_the_interlock_if_no_standard_shows_the_source_at_its_point(misreading):
    write_night(THREE, order=["uut", "standard"], settle={"hold": "30 s", "timeout": "1 s"})
    misreading(scanner_102="0.02 Ω", reference="23 °C")
    assert "overrange" in rehearse(status=3).err


def test_an_open_probe_trips_the_interlock_if_the_standard_is_read_by_hand():
    write_night(THREE, instruments={"reference": {"driver": "operator"}})
    assert "overrange" in rehearse("--fault", "open:scanner-101@3", status=3).err


def test_the_last_probe_that_breaks_ends_the_run_without_heating_again():
    write_night(THREE[:1])
    assert "cannot be calibrated" in rehearse("--fault", "open@3", status=3).err
    assert sql("SELECT max(attempt), max(block) FROM blocks") == [(1, 1)]


def test_a_person_drops_a_uut_and_the_others_are_finished():
    write_night(THREE)
    rehearse("--fault", "plugin@3", status=3)
    assert "no other is left" in cli("resume", "last", *["--drop", "A", "--drop", "B", "--drop", "C"], status=2).err
    run = cli("resume", "last", "--drop", "B", "--json", status=3).json
    assert errors(run) == {"A": WHOLE, "B": {30: 0.1}, "C": WHOLE}
    assert "B was taken off the bench" in cli("summary").out


def test_a_scan_is_committed_before_any_of_it_is_used(monkeypatch):
    from testexec.engine.prompting.progress import ProgressBoard

    write_night(THREE, repeats=1, points=celsius(30))
    seen = []
    monkeypatch.setattr(ProgressBoard, "stored", lambda *_: seen.extend(sql("SELECT count(*) FROM readings")[0]))
    rehearse()
    assert seen == [1, 4, 4, 4]


def test_a_mixed_batch_takes_little_more_than_its_soaks():
    uuts = [probe(f"P{n}", 101 + n, points=celsius(30, 60 if n % 2 else 90)) for n in range(20)]
    write_night(uuts, settle={"hold": "15 min"})
    run = rehearse().json
    length = datetime.fromisoformat(run["finished"]) - datetime.fromisoformat(run["started"])
    assert length.total_seconds() <= 1.05 * 3 * 900


# A rehearsal


def test_a_rehearsal_keeps_the_stations_safe_limits():
    write_night(THREE, range=celsius(0, 200), points=celsius(160))
    assert "outside its safe limits" in rehearse(status=2).err


def test_a_rehearsal_is_simulated_and_sends_no_alert():
    write_night(THREE)
    Path("station.toml").write_text(
        'alerts = ["json://127.0.0.1:9"]\n' + Path("station.toml").read_text("utf-8"), encoding="utf-8"
    )
    assert rehearse().json["simulated"]
    assert "json://" not in sql("SELECT station FROM definitions")[0][0]
    assert sql("SELECT driver FROM instruments WHERE instrument = 'scanner-103'") == [("keysight-34970a",)]


def test_one_meter_serves_two_items_of_a_rehearsed_rig():
    Path("rig.toml").write_text('items = ["tractor/dc-voltage", "emu/battery-voltage"]', encoding="utf-8")
    Path("station.toml").write_text(
        '[roles]\nsource = "supply"\nstandard = "meter"\nuut = "operator"\n'
        '[instruments.supply]\ndriver = "operator"\n'
        '[instruments.meter]\ndriver = "keysight-34401a"\naddress = "COM9"\n',
        encoding="utf-8",
    )
    run = cli("run", "rig.toml", "--station", "station.toml", "--sim", "--json").json
    assert [len(item["points"]) for item in run["items"]] == [5, 5]


# A bench that is ready

PREPARE = [{"wait": "1 h", "once": True}, {"ask": "Put the probes in."}]


def test_opening_instructions_that_are_done_are_recorded_and_not_asked():
    write_night(THREE, prepare=PREPARE)
    assert "add --ready" in rehearse("--unattended", status=2).err
    rehearse("--unattended", "--ready")
    assert sql("SELECT count(*) FROM events WHERE message LIKE 'Done before the run%Put the probes in.'") == [(1,)]


@pytest.mark.parametrize(
    "keys",
    [
        {"prepare": [{"check": "Are they dry?"}]},
        {"prepare": [{"load": "50 °C"}, {"ask": "Tighten the lid."}]},
        {"before_point": [{"ask": "Stir."}]},
    ],
)
def test_ready_answers_no_check_and_covers_nothing_later(keys):
    write_night(THREE, **keys)
    assert "cannot run unattended" in rehearse("--unattended", "--ready", status=2).err


def test_the_answer_to_an_opening_check_outlasts_a_repeat_of_its_block():
    write_night(THREE, prepare=[{"check": "Are they dry?"}])
    run = rehearse("--fault", "restart:reference@1").json
    assert sql("SELECT max(attempt) FROM blocks") == [(2,)]
    assert run["items"][0]["checks"] == [{"check": "Are they dry?", "ok": True}]


def test_a_warm_up_is_counted_once_in_the_estimate():
    Path("s.toml").write_text(
        'extends = "tractor/torque"\nprepare = [{ wait = "10 h", once = true }]', encoding="utf-8"
    )
    assert 10 < cli("check", "s.toml", "--json").json["seconds"] / 3600 < 11


# The morning


@pytest.fixture
def morning():
    uuts = [*THREE, probe("D", 104, limits=[{"up_to": "60 °C", "error": "1 °C"}, {"error": "0.05 °C"}])]
    write_night(uuts, settle={"within": "0.3 °C", "hold": "2 min"})
    return rehearse("--fault", "open:scanner-101@3", status=3).json["run"]


def test_the_summary_has_a_line_for_each_uut(morning):
    found = [(u["serial"], u["verdict"], u["finished"], u["failed_at"]) for u in cli("summary", "--json").json["uuts"]]
    assert found == [
        ("A", None, False, []),
        ("B", "pass", True, []),
        ("C", "pass", True, []),
        ("D", "fail", True, ["90 °C"]),
    ]
    assert "D: fail at 90 °C" in cli("summary").out


def test_the_summary_is_a_page_with_plots(morning):
    cli("summary", "-o", "morning.html")
    page = Path("morning.html").read_text(encoding="utf-8")
    assert [word for word in ("fail at 90 °C", "left out", "Settling", "Errors") if word not in page] == []


def test_one_command_signs_every_finished_uut_and_names_the_other(morning):
    done = cli("sign", "last", "calibrated", "--all", "--by", "Zhao Lei", "--json")
    assert [each["uut"] for each in done.json["signed"]] == [2, 3, 4]
    assert "Not signed: A" in done.err
    assert ":B: Signed." in done.err + done.out
    assert cli("sign", "last", "calibrated", "--all", "--by", "Zhao Lei", "--json").json["signed"] == []
    assert "not both" in cli("sign", "last:B", "checked", "--all", "--by", "Li Na", status=2).err


def test_a_run_that_stopped_has_no_finished_uut_to_sign():
    write_night(THREE)
    rehearse("--fault", "plugin@3", status=3)
    assert "no finished UUT" in cli("sign", "last", "calibrated", "--all", "--by", "Zhao Lei", status=2).err
    assert cli("check", *FILES, "--sim").status == 0


@pytest.mark.parametrize(("name", "seconds"), [("tractor/dc-voltage", 40), ("tractor/torque", 60 * (30 + 10 + 2))])
def test_readings_and_loads_by_hand_take_their_time_in_a_simulation(name, seconds):
    run = cli("run", name, "--sim", "--json").json
    spent = datetime.fromisoformat(run["finished"]) - datetime.fromisoformat(run["started"])
    assert spent.total_seconds() == pytest.approx(seconds, rel=0.1)
