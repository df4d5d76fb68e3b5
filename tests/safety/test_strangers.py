"""A source counts as safe only on its own word, and is switched on only once its safe command has been accepted."""

import pytest
from support import cli, until
from watched import Watched
from wired import Wired, dangers

from testexec.bench.instrument import Bench
from testexec.bench.state_folder import StateFolder
from testexec.bench.station import load_station
from testexec.preparation.request import read_station
from testexec.registry import installed
from testexec.safety.interlock import Interlock
from testexec.units import Quantity


class LeftOn(Watched):
    """The supply P1 is on, and on record, and its run is gone."""

    def leave_on(self):
        self.loaded = load_station(read_station(self.station_file()), installed().drivers)
        self.supply = self.loaded.entries["supply"]
        keys = {self.supply.address: ["lan"]}
        self.interlock = Interlock("r1", self.loaded, self.backend, StateFolder.of_this_pc(), keys, ())
        self.instrument = self.interlock.guarded["supply"] = Bench(self.loaded, self.backend).instrument(self.supply)
        self.instrument.connect()
        self.interlock.permit(self.supply, Quantity.parse("5 V"))
        self.instrument.set(Quantity.parse("5 V"))
        self.source.heard.clear()

    def afresh(self, **identities):
        bench = Bench(self.loaded, self.backend)
        return self.interlock.switch_off_afresh(bench, [self.supply], identities=identities)["supply"]

    def answers_as(self, identity):
        self.source.mishap = lambda command, reply: identity if command == "WHO" else reply


@pytest.fixture
def left():
    with LeftOn() as bench:
        bench.leave_on()
        yield bench


def test_no_question_comes_before_the_off_command_on_a_port_that_stayed_open(left):
    assert left.interlock.switch_off() == {"supply": None}
    assert left.source.heard[0] == "HALT"


def test_a_stranger_on_a_cable_that_was_moved_does_not_end_the_danger(left):
    left.source.serial = "P2"
    assert "is now 'BOX P2'" in left.interlock.switch_off()["supply"].en
    assert left.interlock.is_on_record(left.supply)


@pytest.mark.parametrize("identity", ["BOX P2", "ACME,4711,0,1.0"])
def test_a_stranger_that_has_the_port_is_only_asked_who_it_is(left, identity):
    left.answers_as(identity)
    assert identity in left.afresh(supply="BOX P1").en
    assert set(left.source.heard) == {"WHO"}


@pytest.mark.parametrize("reply", [None, "BUSY, TRY LATER", "ERR 12 LOCKED", "+1.000E+03"])
def test_a_source_that_does_not_say_who_it_is_still_gets_its_off_command(left, reply):
    left.answers_as(reply)
    assert left.afresh(supply="BOX P1") is not None
    assert not left.source.on


def test_an_identity_that_shows_a_state_does_not_hold_the_off_command_back():
    with LeftOn() as left:
        left.source.keys["identify"] = {"query": "WHO", "reply": "BOX.*"}
        left.source.mishap = lambda said, reply: f"BOX 4711 {left.source.on}" if said == "WHO" else reply
        left.leave_on()
        assert left.afresh(supply="BOX 4711 False") is None


def test_safe_by_hand_switches_off_whatever_is_there_but_the_danger_waits_for_its_own_source(left):
    left.source.serial = "P2"
    assert left.afresh().en == "'BOX P1' was left on at this address, and 'BOX P2' answers there now"
    assert left.source.heard[0] == "HALT"
    left.source.serial = "P1"
    assert left.afresh() is None
    assert not left.interlock.is_on_record(left.supply)


def test_a_stranger_is_not_switched_on_after_the_port_is_opened_again(left):
    left.instrument.link.close()
    left.source.serial = "P2"
    with pytest.raises(Exception, match="is now 'BOX P2'"):
        left.instrument.set(Quantity.parse("9 V"))
    assert left.source.ons == [5]


def test_with_nothing_on_record_the_stations_serial_number_is_checked():
    with LeftOn() as left:
        left.source.keys["serial"] = "P1"
        left.leave_on()
        left.interlock.switch_off()
        left.source.serial = "P2"
        assert "serial number 'P2'" in left.afresh().en


def test_the_watchdog_spares_a_stranger_and_a_new_run_does_not_go_on_in_its_place():
    with Wired() as bench:
        bench.station["policy"]["safe_deadline"] = "0.3 s"
        runner = bench.live()
        try:
            bench.source.serial = "P2"
            bench.source.heard.clear()
            runner.kill()
            until(lambda: bench.source.heard.count("WHO") >= 6)  # two tries
            assert "HALT" not in bench.source.heard
            assert dangers()
            bench.station["policy"]["safe_deadline"] = "20 s"  # the new run waits that long for the watchdog's lock
            assert "'BOX P1' was left on" in bench.run(status=3).err
            assert bench.source.ons == [200]
        finally:
            cli("safe", "--clear", "supply", "--reason", "the test is over")


def test_resuming_with_another_source_is_refused_and_is_no_danger_if_the_first_was_left_safe():
    with Watched() as bench:
        bench.on["block"] = lambda: bench.request("abort")
        bench.start()
        bench.source.serial = "P2"
        ending = bench.resume()
        assert "is now 'BOX P2'" in ending.reason
        assert ending.danger is None


@pytest.mark.parametrize("told_by", ["a reply", "its acknowledgement", "its error queue"])
def test_a_source_that_refuses_its_safe_command_is_never_switched_on(told_by):
    with Wired() as bench:
        queued = []

        def mishap(command, reply):
            if told_by == "its error queue":
                queued.extend(["-113"] * (command == "HALT"))
                return (queued.pop() if queued else "0") if command == "ERR?" else reply
            if command == "HALT":
                return "ERROR 3" if told_by == "a reply" else "E3"
            return reply or ("OK" if told_by == "its acknowledgement" else None)

        bench.source.mishap = mishap
        bench.source.keys |= {
            "a reply": {},
            "its acknowledgement": {"acknowledge": "OK"},
            "its error queue": {"errors": {"query": "ERR?", "reply": "0"}},
        }[told_by]
        assert "did not accept its safe command" in bench.run(status=3).err
        assert bench.source.ons == []
