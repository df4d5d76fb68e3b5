"""The interlock on its own, between a bench and the state folder. The source's safe limits are 0 V to 1020 V."""

import json
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
from watched import Watched

from testexec.base.errors import Complaint, ExecutiveError, NoReply, Overload, SetupLost
from testexec.base.words import Text, tr
from testexec.bench.instrument import Bench
from testexec.bench.state_folder import StateFolder
from testexec.bench.station import load_station
from testexec.preparation.request import read_station
from testexec.registry import installed
from testexec.safety import dangers, stop_orders
from testexec.safety.interlock import Interlock, SafeBand, Trip
from testexec.units import Quantity

HOT, METER, STILL_ON = Text("too hot"), Text("meter"), "it still reports its output on"


def volts(value):
    return Quantity.parse(f"{value} V")


class Rig(Watched):
    def arm(self, known=(), keys=("lan",), **options):
        """The interlock of the run `r1`, which knows the supply's address as `keys`."""
        station = load_station(read_station(self.station_file()), installed().drivers)
        self.folder, self.opener = StateFolder.of_this_pc(), Bench(station, self.backend)
        self.entries, self.supply = station.entries, station.entries["supply"]
        self.band = SafeBand(self.supply, 0, 1020)
        interlock = Interlock(
            "r1", station, self.backend, self.folder, {self.supply.address: keys} if keys else {}, known, **options
        )
        assert interlock.switch_off() == {}
        interlock.guarded["supply"] = self.opener.instrument(self.supply)
        return interlock

    def dangers(self):
        return [(danger.source, danger.why.en) for danger in dangers.standing(self.folder)]

    def jam(self, monkeypatch):
        """The state folder takes no more changes."""

        def refuse(folder, *_):
            raise folder.unusable(PermissionError())

        monkeypatch.setattr(StateFolder, "put", refuse)
        monkeypatch.setattr(StateFolder, "remove", refuse)


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def trips(call, *arguments):
    with pytest.raises(Trip) as caught:
        call(*arguments)
    assert caught.value.args == (caught.value.reason.en,)
    return caught.value.reason.en


def log():
    return [json.loads(line)["what"] for line in Path("state/dangers/log.txt").read_text(encoding="utf-8").splitlines()]


def test_a_source_is_on_record_from_before_its_on_command_until_it_is_read_back_safe(rig):
    rig.backend = replace(rig.backend, simulated=True)
    interlock = rig.arm()
    assert not interlock.is_on_record(rig.supply)
    interlock.permit(rig.supply, volts(1020))
    [record] = dangers.standing(rig.folder)  # no process holds this run, as after a power cut
    assert (record.source, record.station, record.address, record.run) == ("supply", "bench", rig.supply.address, "r1")
    assert (record.why.en, record.simulated) == ("its run ended while it was on", True)
    assert interlock.is_on_record(rig.supply) and interlock.live == {rig.supply}
    rig.source.on = True
    assert interlock.switch_off() == {"supply": None}
    assert (rig.source.on, interlock.live, rig.dangers()) == (False, set(), [])


@pytest.mark.parametrize("level", [-1, 1021])
def test_a_setpoint_past_a_limit_trips_for_good(rig, level):
    interlock = rig.arm()
    said = trips(interlock.permit, rig.supply, volts(level))
    assert said == f"supply: {level} V is outside its safe limits, and was not set"
    assert trips(interlock.permit, rig.supply, volts(1)) == said and interlock.live == set()


def test_only_a_source_worked_by_hand_may_go_without_limits(rig):
    del rig.source.keys["limits"]
    interlock = rig.arm()
    interlock.permit(rig.entries["operator"], volts(5000))
    assert interlock.live == {rig.entries["operator"]}
    assert "was not set" in trips(interlock.permit, rig.supply, volts(1))


def test_a_stop_order_binds_only_if_it_is_new_and_names_the_bench_and_then_for_good(rig):
    folder = StateFolder.of_this_pc()
    stop_orders.order_stop(folder, ["lan"], Text("yesterday"))
    interlock = rig.arm(stop_orders.known_stops(folder))
    stop_orders.order_stop(folder, ["next door"], Text("elsewhere"))
    interlock.check()
    stop_orders.order_stop(folder, ["lan"], Text("now"))
    assert trips(interlock.permit, rig.supply, volts(1)) == "now"
    for name in folder.names("stops"):
        folder.remove("stops", name)
    assert trips(interlock.check) == "now"
    interlock.stop_others()
    assert folder.names("stops") == []  # it was no hazard


def test_a_trip_stops_the_others_that_wait_for_a_source_which_was_on(rig):
    interlock = rig.arm()
    interlock.permit(rig.supply, volts(1))
    interlock.switch_off()
    assert trips(interlock.overloaded, Overload("dmm")) == "overrange: dmm"
    interlock.stop_others()
    assert stop_orders.binding_stop(rig.folder, (), ["lan"]).en == "run r1 tripped the interlock: overrange: dmm"
    assert stop_orders.binding_stop(rig.folder, (), ["next door"]) is None


@pytest.mark.parametrize("reading", [0, 1020])
def test_a_reading_on_a_limit_or_with_no_band_leaves_the_source_on(rig, reading):
    interlock, rig.source.on = rig.arm(), True
    interlock.judge(METER, volts(reading), rig.band, pytest.fail)
    interlock.judge(METER, volts(9999), None, pytest.fail)
    assert rig.source.on


@pytest.mark.parametrize(
    ("reading", "fault"), [(-1, None), (1021, None), (1021, NoReply), (1021, Complaint), (1021, SetupLost)]
)
def test_a_reading_past_a_limit_switches_off_first_and_trips_unless_the_set_up_was_lost(rig, reading, fault):
    interlock, rig.source.on, on_when_verified = rig.arm(), True, []

    def verify():
        on_when_verified.append(rig.source.on)
        if fault:
            raise fault

    with pytest.raises(SetupLost if fault is SetupLost else Trip):
        interlock.judge(METER, volts(reading), rig.band, verify)
    assert on_when_verified == [False]
    if fault is SetupLost:
        interlock.permit(rig.supply, volts(1))
        trips(interlock.judge, METER, volts(reading), rig.band, verify)  # that excuse serves once
    said = f"the meter reads {reading} V, which is past the safe limits of supply, 0 V – 1020 V"
    assert trips(interlock.check) == said


def test_switching_off_is_announced_with_its_deadline(rig):
    seen = []

    @contextmanager
    def around(deadline):
        seen.extend([deadline, rig.source.on])
        yield
        seen.append(rig.source.on)

    interlock, rig.source.on = rig.arm(around_switching=around), True
    seen.clear()
    interlock.switch_off()
    assert seen == [2, True, False]


def test_a_source_that_stays_on_is_a_danger_until_it_is_read_back_safe(rig):
    interlock, rig.source.on, rig.source.stuck_on = rig.arm(), True, True
    assert interlock.switch_off() == {"supply": tr(STILL_ON)}
    assert rig.dangers() == [("supply", STILL_ON)] and interlock.live == {rig.supply}
    rig.source.stuck_on = False
    interlock.switch_off()
    assert log() == [f"DANGER: {STILL_ON}", "read back safe"]


def test_a_source_that_is_slow_to_go_off_is_tried_again_within_the_deadline(rig):
    interlock, rig.source.on = rig.arm(), True
    rig.source.stuck_on = True
    rig.source.mishap = lambda _, reply: setattr(rig.source, "stuck_on", rig.clock.elapsed < 1) or reply
    assert interlock.switch_off() == {"supply": None} and 1 <= rig.clock.elapsed < 2


def test_trying_again_does_not_bring_back_a_danger_that_a_person_has_cleared(rig):
    interlock, rig.source.on, rig.source.stuck_on = rig.arm(), True, True
    interlock.switch_off_afresh(rig.opener, [rig.supply])
    dangers.clear(rig.folder, "supply", "pulled its plug", "Li")
    assert interlock.switch_off_afresh(rig.opener, [rig.supply], again=True) == {"supply": tr(STILL_ON)}
    assert rig.dangers() == []


def test_only_a_wired_source_counts_as_driven(rig):
    interlock = rig.arm()
    interlock.permit(rig.entries["operator"], volts(1))
    assert not interlock.drives_a_source
    interlock.permit(rig.supply, volts(1))
    assert interlock.drives_a_source


def test_a_source_is_switched_off_although_the_record_cannot_be_read(rig, monkeypatch):
    def refuse(folder, _):
        raise folder.unusable(PermissionError())

    interlock, rig.source.on = rig.arm(), True
    monkeypatch.setattr(dangers, "on_record", refuse)
    assert interlock.switch_off() == {"supply": None}


def test_a_source_taken_from_another_process_is_brought_back_in_step_and_let_go(rig):
    interlock, rig.source.on = rig.arm(), True
    interlock.guarded.clear()
    for _ in range(2):
        assert interlock.switch_off_afresh(rig.opener, [rig.supply]) == {"supply": None}
    assert rig.source.heard == ["HALT", "WHO", "WHO", "ON?", "WHO"] * 2 and len(rig.opened) == 2


@pytest.mark.parametrize("name", ["another", "twin"])
@pytest.mark.parametrize("stuck", [0, 1])
def test_of_two_entries_for_one_output_the_one_that_is_not_safe_has_the_last_word(rig, name, stuck):
    rig.others[name] = rig.source
    interlock = rig.arm()
    interlock.guarded[name] = rig.opener.instrument(rig.entries[name])
    unsure = list(interlock.guarded.values())[stuck]
    unsure.driver.is_safe = lambda: False
    interlock.switch_off()
    assert rig.dangers() == [(unsure.name, STILL_ON)]


def test_a_source_has_one_record_for_each_output_under_any_of_its_names(rig):
    rig.arm(keys=("lan", "host")).raise_danger(rig.supply, Text("stuck"))
    assert rig.arm(keys=("host",)).is_on_record(rig.supply) and not rig.arm(keys=("usb",)).is_on_record(rig.supply)
    assert not rig.arm(keys=()).is_on_record(rig.supply)
    rig.source.keys["when_safe"] = {"query": "OTHER?", "reply": "no"}
    assert not rig.arm().is_on_record(rig.supply)


@pytest.mark.parametrize(("address", "ending"), [("COM7", "ON?"), ("4@COM7", "ON? at 4"), ("5@COM7", "ON? at 5")])
def test_sources_behind_one_adapter_have_a_record_each(rig, address, ending):
    rig.source.keys["address"] = address
    [key] = rig.arm().raise_danger(rig.supply, Text("stuck")).keys
    assert key.endswith(ending)


def test_a_source_worked_by_hand_is_unloaded_and_not_read_back(rig):
    interlock, pump = rig.arm(), rig.entries["operator"]
    assert "UNLOAD THE SOURCE" in interlock.raise_danger(pump, Text("loaded")).warning.en
    interlock.confirm_safe(pump)
    assert log() == ["DANGER: loaded", "unloaded by the operator"]


def test_a_state_folder_that_fails_holds_up_nothing_but_an_on_command(rig, monkeypatch):
    interlock = rig.arm()
    interlock.permit(rig.supply, volts(1))
    rig.jam(monkeypatch)
    assert interlock.switch_off() == {"supply": None} and interlock.live == set()
    with pytest.raises(ExecutiveError, match="TESTEXEC_STATE"):
        interlock.permit(rig.supply, volts(1))
    assert "supply of bench: stuck" in interlock.raise_danger(rig.supply, Text("stuck")).warning.en
    trips(interlock.trip, HOT)
    interlock.stop_others()


@pytest.mark.parametrize(("reading", "limits"), [("3 A", "0 A – 2 A"), ("3 MPa", "0 V – 1020 V")])
def test_a_trip_names_the_limits_of_the_readings_kind_or_else_the_first(rig, reading, limits):
    rig.source.keys["more_limits"] = [["0 A", "2 A"]]
    interlock = rig.arm()
    said = trips(interlock.judge, METER, Quantity.parse(reading), SafeBand(rig.supply, 0, 2), lambda: None)
    assert said.endswith(f"the safe limits of supply, {limits}")
