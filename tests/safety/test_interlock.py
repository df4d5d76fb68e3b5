"""The interlock, judged by what the bench itself saw. The source's safe limits are 0 V to 1020 V unless given."""

import pytest
from support import cli, sql
from wired import OVER, Gauge, dangers, events, measured, nth

from testexec.preparation import assignment_checks

BAND = {"within": "1 %FS", "hold": "5 s", "timeout": "20 s"}


def test_a_sound_bench_is_switched_on_once_for_each_point_and_left_off(bench):
    assert measured(bench.run()) == bench.source.ons == [200, 600, 1000]
    assert not bench.source.on and cli("summary", "--json").json["attention"] == []


@pytest.mark.parametrize("settle", [{"hold": "5 s"}, BAND, {**BAND, "within": "50 %FS"}], ids=str)
@pytest.mark.parametrize("gives", [1021, -1150])
def test_a_reading_past_a_safe_limit_is_final(bench, settle, gives):
    bench.sequence["settle"] = settle
    bench.source.gives = lambda setting: gives if setting == 600 else setting
    done = bench.run(status=3)
    assert f"the standard reads {gives} V, which is past the safe limits of supply, 0 V – 1020 V" in done.err
    assert (bench.source.ons, bench.source.on, measured(done)) == ([200, 600], False, [200])


def test_the_source_is_off_before_anything_else_is_asked_or_stored(bench):
    on_when_asked = []
    bench.standard.keys["verify"] = [{"query": "WHO", "reply": ".*"}]
    bench.source.gives = lambda _: 1400
    bench.standard.mishap = lambda command, reply: on_when_asked.append((command, bench.source.on)) or reply
    bench.run(status=3)
    assert on_when_asked[-2:] == [("NOW?", True), ("WHO", False)] and sql("SELECT * FROM readings") == []


def test_a_reading_on_a_safe_limit_is_inside_it(bench):
    bench.source.gives = lambda setting: 1020 if setting == 1000 else setting
    bench.uuts[0].shows = lambda: bench.source.output
    bench.run()


def test_the_uut_is_a_witness_too(bench):
    """A calibrator that is its own standard reports its setting, whatever comes out of it."""
    bench.standard.shows = lambda: bench.source.setting
    bench.source.gives = lambda setting: 1150 if setting == 600 else setting
    assert "the UUT reads 1151.15 V, which is past" in bench.run(status=3).err
    assert bench.source.ons == [200, 600]


def test_a_transmitters_current_is_judged_as_the_pressure_that_it_stands_for(wired):
    bench = wired("transmitter", "MPa", (1, 2), (0, 2.5))
    bench.sequence |= {"range": ["0 MPa", "2 MPa"], "output": ["4 mA", "20 mA"]}
    bench.uuts[0].keys["unit"] = "mA"
    for milliamps, status in ((23.9, 0), (0, 0), (24.1, 3)):  # 2.5 MPa is 24 mA; 0 mA is a broken loop
        bench.uuts[0].shows = lambda shown=milliamps: shown
        bench.run(status=status)


@pytest.mark.parametrize(
    ("limits", "points", "offset", "status"),
    [
        ((0, 1000), (0, 1000), 4.9, 0),  # a point on a limit has 0.5 % of room
        ((0, 1000), (0, 1000), -4.9, 0),
        ((-1000, 0), (-1000, 0), -4.9, 0),
        ((0, 1000), (1000,), 5.1, 3),
        ((-1000, 0), (-1000,), -5.1, 3),
    ],
)
def test_noise_at_a_point_that_lies_on_a_limit_does_not_trip(wired, limits, points, offset, status):
    bench = wired(points=points, limits=limits)
    bench.source.gives = lambda setting: setting + offset
    assert ("past the safe limits" in bench.run(status=status).err) == bool(status)


@pytest.mark.parametrize(("start", "status"), [(23, 0), (4, 3)])
def test_a_bath_may_start_from_the_room_but_not_freeze(wired, start, status):
    bench = wired("temperature", "°C", (60,), (50, 90))
    bench.sequence["settle"] = BAND
    bench.standard.shows = lambda: start if bench.clock.elapsed < 3 else 60
    assert ("past the safe limits" in bench.run(status=status).err) == bool(status)


def test_a_thermometer_that_restarted_in_fahrenheit_costs_a_block_and_not_the_night(wired):
    bench, unit = wired("temperature", "°C", (100, 300), (0, 310)), ["C"]
    bench.standard.keys |= {"setup": "CELSIUS", "verify": [{"query": "UNIT?", "reply": "C"}]}

    def restarted_once(command, reply):
        unit[0] = (
            "C" if command == "CELSIUS" else "F" if command == "NOW?" and bench.source.ons == [100, 300] else unit[0]
        )
        return unit[0] if command == "UNIT?" else 572 if command == "NOW?" and unit[0] == "F" else reply

    bench.standard.mishap = restarted_once
    assert measured(bench.run()) == [100, 300] and bench.source.ons == [100, 300, 300]


def test_a_meter_that_falls_silent_after_a_reading_past_the_limit_does_not_undo_the_trip(bench):
    bench.standard.keys["verify"] = [{"query": "WHO", "reply": ".*"}]
    bench.standard.shows = lambda: setattr(bench.standard, "unresponsive", True) or 1400
    assert "past the safe limits" in bench.run(status=3).err and bench.source.ons == [200]


def test_a_setpoint_outside_the_limits_is_refused_before_the_run_and_again_at_the_source(wired, monkeypatch):
    bench = wired(limits=(0, 800))
    assert "the setpoint 1000 V is outside its safe limits" in bench.run(status=2).err
    monkeypatch.setattr(assignment_checks, "_check_entry", lambda *_: None)
    assert "supply: 1000 V is outside its safe limits, and was not set" in bench.run(status=3).err
    assert bench.source.ons == [200, 600] and "LEVEL 1000" not in bench.source.heard
    del bench.source.keys["limits"]
    assert "200 V is outside its safe limits" in bench.run(status=3).err and bench.source.ons == [200, 600]


@pytest.mark.parametrize("uuts", [1, 3])
@pytest.mark.parametrize("step", ["read", "await_uut", "check_zero"])
def test_a_lasting_overload_of_any_uut_stops_the_climb(wired, uuts, step):
    bench = wired(uuts=uuts)
    bench.sequence["at_point"] = {"await_uut": [{step: "1 h"}], "check_zero": [{step: "1 %FS"}]}.get(step, [])
    bench.uuts[-1].shows = lambda: OVER
    assert f"overrange: uut{uuts}" in bench.run(status=3).err
    assert (bench.source.ons, bench.source.on) == ([200], False) and bench.clock.elapsed < 60


def test_a_uut_that_overloads_and_then_falls_silent_is_not_just_left_out(wired):
    bench = wired(uuts=2)
    bench.uuts[1].shows = lambda: setattr(bench.uuts[1], "unresponsive", True) or OVER
    assert "overrange" in bench.run(status=3).err and bench.source.ons == [200]


def test_one_overload_is_forgiven(bench):
    bench.uuts[0].mishap = nth(2, "NOW?", lambda _: OVER)
    assert measured(bench.run()) == bench.source.ons == [200, 600, 1000]


def test_a_trip_that_a_driver_swallows_still_keeps_the_source_off(bench, monkeypatch):
    from testexec.engine.roles.participants import Participant

    judged = Participant.judged

    def swallowing(post, sample):
        try:
            return judged(post, sample)
        except BaseException:
            return sample

    monkeypatch.setattr(Participant, "judged", swallowing)
    bench.uuts[0].shows = lambda: 1400
    assert measured(bench.run(status=3)) == [] and bench.source.ons == [200]


def test_a_trip_holds_the_queues_of_other_stores_until_a_person_starts_them(bench):
    for db in ("one.db", "other.db"):
        bench.command("queue", "add", *bench.quick_files(), "--db", db)
    bench.source.gives = lambda _: 1400
    bench.command("queue", "start", "--foreground", "--db", "one.db", status=3)
    held = bench.command("queue", "start", "--foreground", "--automatic", "--db", "other.db", status=3)
    assert "tripped the interlock: the standard reads 1400 V" in held.err and bench.source.ons == [200]
    bench.source.gives = lambda setting: setting
    bench.command("queue", "start", "--foreground", "--db", "other.db")


def test_an_ordinary_failure_holds_no_other_queue(bench):
    bench.command("queue", "add", *bench.quick_files())
    bench.uuts[0].shows = lambda: None
    bench.run(status=3)
    bench.uuts[0].shows = lambda: bench.source.output
    bench.command("queue", "start", "--foreground", "--automatic")


# The standard against the point


@pytest.mark.parametrize(
    ("gives", "left"),
    [
        (lambda setting: min(setting, 200), [200]),
        (lambda setting: setting * 0.965, [200]),  # 7 V short of 200 V is inside 2 % + 5 V; 21 V of 600 V is not
        (lambda setting: setting * 0.98, [200, 600, 1000]),
        (lambda setting: 0, []),
    ],
)
@pytest.mark.parametrize("order", [["standard", "uut"], ["uut", "standard"]], ids="-".join)
def test_with_no_band_a_source_that_misses_the_point_gives_no_result(bench, gives, left, order):
    bench.source.gives, bench.sequence["order"] = gives, order
    assert measured(bench.run(status=0 if len(left) == 3 else 3)) == left and not bench.source.on


def test_a_source_is_not_taken_to_be_at_the_next_point_or_a_low_one_when_it_is_not(wired):
    bench = wired(points=(1, 980, 1000))
    bench.source.gives = lambda setting: 0 if setting == 1 else 980
    assert measured(bench.run(status=3)) == [980]


def test_a_slow_source_is_waited_for_and_then_given_its_hold(wired):
    bench, read_at = wired(points=(200,)), []
    bench.source.gives = lambda setting: min(setting, 10 * bench.clock.elapsed)  # there after 20 s
    bench.uuts[0].shows = lambda: read_at.append(bench.clock.elapsed) or 200
    bench.run()
    assert bench.source.ons == [200] and read_at == [pytest.approx(20 + 1 + 5)]  # one poll shows that it has stopped


@pytest.mark.parametrize("settle", [{"hold": "5 s"}, BAND], ids=str)
def test_a_source_that_gives_far_too_much_is_not_asked_for_more(bench, settle):
    bench.sequence["settle"] = settle
    bench.source.gives = lambda setting: 3 * setting
    assert "runaway: the standard reads 600 V" in bench.run(status=3).err and bench.source.ons == [200]


def test_a_source_that_once_stays_at_an_earlier_point_has_not_run_away(wired):
    bench = wired(points=(1000, 200))
    bench.source.gives = lambda setting: 999 if len(bench.source.ons) < 3 else setting
    assert measured(bench.run()) == [1000, 200]


def test_a_reading_that_leaves_the_band_spoils_the_block_and_the_source_goes_off_first(bench):
    bench.sequence |= {"settle": BAND, "order": ["standard", "uut", "standard"]}
    bench.uuts[0].mishap = nth(2, "NOW?", lambda reply: setattr(bench.source, "setting", 611) or reply)
    assert [point["reference"]["value"] for point in bench.run().json["items"][0]["points"]] == [200, 600, 1000]
    assert events("repeat") == ["600 V will be repeated: the standard read 611 V, outside the band, after settling"]
    commands = [command for command in bench.source.heard if command in ("GO", "HALT")]
    assert commands[commands.index("GO") :][:4] == ["GO", "GO", "HALT", "HALT"]


def test_an_overshoot_reverses_the_stroke_so_the_cycle_is_repeated(bench):
    bench.sequence |= {"settle": BAND, "sweep": "rising"}
    bench.standard.shows = lambda: 611 if bench.source.ons == [0, 200, 600] else bench.source.output
    bench.run()
    assert bench.source.ons == [0, 200, 600, 0, 200, 600, 1000] and "reverses the stroke" in events("repeat")[0]


def test_a_flow_that_leaves_its_window_spoils_the_count(wired):
    bench = wired("flow", "L/min", (60,), (0, 100))
    bench.sequence |= {"duration": "60 s", "flow_within": "5 %"}
    bench.source.keys["read"] = "NOW?"
    bench.source.gives = lambda setting: 63.1 if len(bench.source.ons) == 1 and bench.clock.elapsed > 20 else setting
    for meter in (bench.standard, *bench.uuts):
        meter.keys["unit"], meter.shows = "L", lambda: bench.clock.elapsed  # running totals, at 1 L/s
    assert measured(bench.run()) == [60] and bench.source.ons == [60, 60]
    assert "the source was at 63.1 L/min, not within ±3 L/min of 60" in events("repeat")[0]
    bench.source.gives, bench.standard.shows = lambda setting: setting, lambda: 2 * bench.clock.elapsed
    assert "the standard reads 120 L, which is past the safe limits" in bench.run(status=3).err


# DANGER


def test_an_output_that_stays_on_is_a_danger_until_it_is_read_back_safe(bench):
    bench.source.stuck_on = True
    assert "DANGER: NOT CONFIRMED SAFE" in bench.run(status=3).err
    sql("UPDATE runs SET time = '2001-01-01T00:00:00+00:00', finished_at = '2001-01-01T00:00:00+00:00'")
    [said] = dangers()
    assert "supply of bench: it still reports its output on" in said and dangers("summary") == [said]
    assert "DANGER" in cli("status", "--db", "another.db").out
    assert measured(bench.run(status=3)) == [] and bench.source.ons == [200, 600, 1000] and len(dangers()) == 1
    bench.source.stuck_on = False
    bench.run()
    assert dangers() == []


def test_a_person_clears_a_danger_with_a_reason(bench, tmp_path):
    bench.source.stuck_on = True
    bench.run(status=3)
    assert "needs a reason" in cli("safe", "--clear", "supply", status=2).err
    assert "Did you mean 'supply'?" in cli("safe", "--clear", "suply", "--reason", "x", status=2).err
    cli("safe", "--clear", "supply", "--reason", "pulled its plug")
    log = (tmp_path / "state/dangers/log.txt").read_text(encoding="utf-8").splitlines()
    assert dangers() == [] and len(log) == 2 and "pulled its plug" in log[1]


def test_a_failed_safe_raises_danger_and_alerts_and_a_good_one_ends_it(bench):
    inbox, bench.source.on, bench.source.stuck_on = bench.inbox(), True, True
    bench.station["policy"]["safe_deadline"] = "0.3 s"
    cli("safe", "--station", bench.station_file(), status=3)
    assert len(dangers()) == len(inbox.titled("DANGER")) == 1
    bench.source.stuck_on = False
    bench.source.keys["address"] = f"localhost:{bench.source.port}"
    cli("safe", "--station", bench.station_file())
    assert dangers() == []


def test_one_output_read_back_safe_does_not_speak_for_another_at_its_address(bench):
    bench.station["policy"]["safe_deadline"] = "0.3 s"
    other = bench.keep(Gauge("V", "", None))
    other.keys = bench.source.keys | {"when_safe": {"query": "NOW?", "reply": "off"}}
    bench.others = {"second": other}
    cli("safe", "--station", bench.station_file(), status=3)
    bench.others = {}
    cli("safe", "--station", bench.station_file())
    assert ["second of bench" in line for line in dangers()] == [True]


def test_a_record_that_cannot_be_read_is_a_danger(tmp_path):
    (tmp_path / "state/dangers").mkdir(parents=True)
    (tmp_path / "state/dangers/ab12.json").write_text("{")
    assert len(dangers()) == 1
    cli("safe", "--clear", "ab12", "--reason", "looked at every bench")
    assert dangers() == []


def test_a_source_that_cannot_be_put_on_record_is_not_switched_on(bench, tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/dangers").write_text("in the way")
    assert "TESTEXEC_STATE" in bench.run(status=3).err and bench.source.ons == []


@pytest.mark.parametrize("word", ["OL", "OVLD", "+INF", "Overload", "-O.L."])
def test_an_overload_in_words_is_an_overload(wired, word):
    bench = wired(uuts=2)
    bench.uuts[1].shows = lambda: word
    assert "overrange" in bench.run(status=3).err and bench.source.ons == [200]


def test_a_uut_that_was_left_out_is_still_watched_for_an_overload(wired):
    bench = wired(uuts=2)
    bench.uuts[1].shows = lambda: "#?" if bench.source.output < 300 else OVER
    assert "overrange" in bench.run(status=3).err
    assert bench.source.ons == [200, 600] and events("dropped")


def test_a_lost_set_up_excuses_a_reading_past_the_limit_only_once(bench):
    meter = bench.standard  # a reading moves it off its range, until it is set up again
    meter.keys |= {"setup": "FIX", "verify": [{"query": "FIXED?", "reply": "after FIX"}]}
    last = lambda: [said for said in meter.heard if said in ("FIX", "NOW?")][-1]  # noqa: E731
    meter.mishap = lambda command, reply: f"after {last()}" if command == "FIXED?" else reply
    bench.source.gives = lambda _: 1400
    assert "past the safe limits" in bench.run(status=3).err and bench.source.ons == [200, 200]


def test_a_source_stuck_at_an_earlier_setting_is_switched_on_only_twice(wired):
    bench = wired(points=(1000, 600, 200))
    bench.source.gives = lambda _: 1000
    bench.run(status=3)
    assert bench.source.ons == [1000, 600, 600]


@pytest.mark.parametrize(("level", "ons"), [(195, [50, 50]), (23, [50] * 3 + [100] * 3 + [150] * 3)])
def test_a_bath_that_stays_far_too_hot_is_switched_on_only_twice(wired, level, ons):
    bench = wired("temperature", "°C", (50, 100, 150), (0, 200))
    bench.source.gives = lambda _: level
    bench.run(status=3)
    assert bench.source.ons == ons


@pytest.mark.parametrize("wait", [[], [{"wait": "3 min"}]], ids=["brief", "long"])
def test_a_preload_is_watched(bench, wait):
    bench.sequence["prepare"] = [{"load": "900 V"}, *wait, {"load": "0 V"}]
    bench.source.gives = lambda setting: 1400 if setting == 900 else setting
    began = bench.clock.monotonic()
    assert "past the safe limits" in bench.run(status=3).err
    assert bench.source.ons == [900] and bench.clock.monotonic() - began < 30


def test_a_low_point_is_not_met_by_six_tenths_of_it(wired):
    bench = wired(points=(1, 10, 100, 1000))
    bench.source.gives = lambda setting: {1: 0.6, 10: 6, 100: 94}.get(setting, setting)
    assert measured(bench.run(status=3)) == [1000]


@pytest.mark.parametrize("factor", [1.025, -1])
def test_a_faulty_uut_beside_a_sound_standard_gets_its_results(wired, factor):
    bench = wired(limits=(0, 1000))
    bench.uuts[0].shows = lambda: bench.source.output * factor
    assert measured(bench.run()) == [200, 600, 1000]
