"""The right instrument, the right reply, and a standard that is in date."""

from datetime import date, timedelta

import pytest
from support import cli, posix, sql, values
from wired import Gauge, events, measured, nth

from testexec.bench.addresses import keys_of, lasting


def speaking(gauge, identity, reply=".*"):
    gauge.keys["identify"]["reply"] = reply
    gauge.mishap = lambda command, usual: identity if command == "WHO" else usual


@pytest.mark.parametrize(
    ("identity", "station", "job", "fault"),
    [
        ("ACME,M9,A-100,1.0", {}, {"serial": "a100"}, None),
        ("ACME,M9,000123,1.0", {"serial": "123"}, {}, None),
        ("ACME,M9,0,1.0", {"serial": "B7"}, {"serial": "B7", "model": "M9"}, None),  # it does not know its own
        ("ACME,M9,A100,1.0", {"serial": "B7"}, {}, "its certificate is for 'B7'"),
        ("M9 S/N: A100", {"serial": "B7"}, {}, "its certificate is for 'B7'"),
        ("ACME,M9,A100,1.0", {}, {"serial": "B7"}, "the job's UUT is 'B7'"),
        ("ACME,M9,A100,1.0", {"serial": "A100"}, {"serial": "B7", "model": "m-9"}, "the job's UUT is 'B7'"),
        ("ACME,M900,A100,1.0", {}, {"serial": "B7", "model": "Acme M900 meter"}, "the job's UUT is 'B7'"),
        ("ACME,M9,A100,1.0", {}, {"serial": "B7", "model": "RIG-2"}, None),  # it only reads the rig out
        ("ACME,M9,A100,1.0", {"serial": "A100"}, {"serial": "B7"}, None),
        ("PACKARD,M9,A100,1.0", {}, {"serial": "B7", "model": "K"}, None),  # a thermocouple, and not the maker's K
    ],
)
def test_a_reported_serial_must_agree_with_a_stated_one(bench, identity, station, job, fault):
    speaking(bench.uuts[0], identity)
    bench.uuts[0].keys |= station
    bench.job["uut"] = [job]
    done = bench.run(status=3 if fault else 0)
    assert not fault or (fault in done.err and bench.source.ons == [])


@pytest.mark.parametrize("reply", [r"BOX (?P<serial>\S+)", r"BOX \S+"])
def test_swapped_uuts_are_named_even_as_readouts_of_something_else(wired, reply):
    bench = wired(uuts=2)
    bench.job["uut"] = [{"serial": "U2", "model": "RIG"}, {"serial": "U1", "model": "RIG"}]
    for uut in bench.uuts:
        uut.keys["identify"]["reply"] = reply
    assert "uut1 is UUT 'U2' in the job, but it answers as 'U1'" in bench.run(status=3).err


@pytest.mark.parametrize("name", ["supply", "reference", "room"])
def test_every_instrument_is_held_to_its_serial(bench, name):
    bench.others["room"] = bench.keep(Gauge("°C", "R1", lambda: 21))
    bench.station["roles"]["ambient_temperature"] = "room"
    bench.devices[name].keys["serial"] = "X9"
    assert f"{name} has the serial number" in bench.run(status=3).err and bench.source.ons == []


def test_an_instrument_that_is_changed_during_a_block_gives_it_no_result(bench):
    bench.standard.mishap = nth(2, "NOW?", lambda reply: setattr(bench.standard, "serial", "S2") or reply)
    done = bench.run(status=3)
    assert measured(done) == [200] and "it was 'BOX S1', and is now 'BOX S2'" in done.err


class Lag:
    """The reply to one reading comes only with the next reading's, which then waits for the query after that."""

    def __init__(self, number):
        self.left, self.held = number, []

    def __call__(self, command, reply):
        self.left -= command.startswith("NOW?")
        if command.startswith("NOW?") and self.left == 0:
            self.held = [reply]
            return None
        if self.left < 0 and self.held:
            self.held.append(reply)
            return self.held.pop(0) if command.startswith("NOW?") else "\n".join(map(str, self.flush()))
        return reply

    def flush(self):
        held, self.held = self.held, []
        return held


@pytest.mark.parametrize("late", [1, 2, 3, 4])
def test_a_late_reply_is_never_filed_under_another_channel(wired, late):
    bench = wired(uuts=2)
    scanner = bench.uuts[0]
    scanner.shows = lambda: bench.source.output * {"1": 1.001, "2": 0.995}[scanner.heard[-1][-1]]
    scanner.mishap, bench.job = Lag(late), {"uut": [{}, {}]}
    for channel, uut in enumerate(bench.uuts, 1):
        uut.keys = scanner.keys | {"read": "NOW? {channel}", "channel": channel}
    done = bench.run()
    assert values(done.json, "absolute_error", 0) == pytest.approx([0.2, 0.6, 1.0])
    assert values(done.json, "absolute_error", 1) == pytest.approx([-1, -3, -5])
    assert ["out of step" in message for message in events("repeat")] == [True]


@pytest.mark.parametrize("identifies", [True, False])
def test_a_spare_reply_after_the_last_reading_spoils_the_block(bench, identifies):
    if not identifies:
        del bench.uuts[0].keys["identify"]
    bench.uuts[0].mishap = nth(2, "NOW?", lambda reply: f"599\n{reply}")
    assert values(bench.run().json, "absolute_error") == pytest.approx([0.2, 0.6, 1.0])


@pytest.mark.parametrize(("then", "reading", "repeats"), [(None, 2, 0), ("#?!", 1, 0), ("#?!", 2, 1)])
def test_silence_or_a_fault_before_the_first_reading_costs_no_block(bench, then, reading, repeats):
    bench.sequence["repeats"] = 2
    bench.uuts[0].mishap = nth(reading, "NOW?", lambda _: then)
    bench.run()
    assert (len(events("retry")), len(events("repeat"))) == (1, repeats)


def test_one_uut_that_is_always_out_of_step_is_left_out_and_the_others_go_on(wired):
    bench = wired(uuts=2)
    bench.uuts[1].mishap = lambda command, reply: f"{reply}\n{reply}" if command == "NOW?" else reply
    done = bench.run(status=3)
    assert (measured(done, 0), measured(done, 1)) == ([200, 600, 1000], [])


def due_in(days):
    return {"number": "C1", "due": date.today() + timedelta(days=days)}


def test_a_live_run_is_judged_by_todays_date(bench):
    bench.job["calibrated"] = date.today() - timedelta(days=300)
    bench.standard.keys["certificate"] = due_in(-1)
    assert "The standard reference was due" in bench.run(status=2).err
    bench.standard.keys["certificate"] = due_in(0)
    bench.run()


def test_a_queue_entry_is_judged_by_its_start(bench):
    bench.standard.keys["certificate"] = due_in(1)
    later = f"{date.today() + timedelta(days=2)} 00:01"
    assert "reference was due" in cli("queue", "add", *bench.files(), "--at", later).err
    sql("DELETE FROM queue")
    bench.sequence["settle"]["hold"] = "20 h"
    assert "refused" not in cli("queue", "add", *bench.files()).err
    assert "will be refused then: The standard reference was due" in cli("queue", "add", *bench.files()).err


def test_a_standard_that_does_not_reach_a_point_stops_the_run(bench):
    bench.standard.keys["range"] = ["0 V", "999 V"]
    assert "does not cover 1000 V" in bench.run(status=2).err and bench.source.ons == []


def test_a_cold_junctions_thermometer_is_an_instrument_of_the_run(wired):
    bench = wired("temperature", "°C", (100,), (0, 310))
    junction = bench.others["junction"] = bench.keep(Gauge("°C", "J1", lambda: 0))
    bench.standard.keys |= {"unit": "mV", "convert": {"kind": "thermocouple", "type": "K", "cold_junction": "junction"}}
    bench.standard.shows = lambda: 4.096  # type K at 100 °C (IEC 60584-1)
    junction.keys |= {"certificate": due_in(-1), "serial": "J2"}
    assert "junction was due for calibration" in bench.run(status=2).err
    junction.keys["certificate"] = due_in(9)
    assert "junction has the serial number 'J1'" in bench.run(status=3).err
    junction.keys["serial"] = "J1"
    run = bench.run().json["run"]
    assert sql("SELECT role FROM standards WHERE serial = 'J1' AND run = ?", run) == [("cold_junction",)]
    junction.keys = {"driver": "operator"}
    assert "cannot give its cold junction's temperature" in bench.run(status=2).err


@pytest.mark.parametrize(
    "spellings",
    [
        ("127.0.0.1:5025", "localhost:5025", "127.1:5025", "TCPIP::127.0.0.1::INSTR", "TCPIP1::localhost::hislip0"),
        ("GPIB::22", "gpib0::022::instr", "GPIB0::22::INSTR"),
        ("USB0::0x2A8D::0x1301::MY1::INSTR", "usb::10893::4865::my1::0::INSTR"),
        ("COM3", "com3", "ASRL3::INSTR", "\\\\.\\COM3"),
        pytest.param(("/dev/cu.x", "/dev/./tty.x", "ASRL/dev/tty.x::INSTR"), marks=posix("/dev")),
    ],
)  # fmt: skip
def test_every_spelling_of_an_address_shares_a_key_with_the_others_and_none_with_a_neighbour(spellings):
    others = ("127.0.0.1:5026", "TCPIP::127.0.0.1::gpib0,22::INSTR", "GPIB1::22", "GPIB0::2", "COM30", "/dev/tty.y")
    keys = keys_of([*spellings, *others, "USB0::0x2A8D::0x1301::MY2::INSTR"])
    assert [name for name in keys if keys[name] & keys[spellings[0]]] == list(spellings)


@pytest.mark.parametrize("reply", ["ACME,DV7,{}", "DV7 SN{}", "DV7 {}"])
def test_a_serial_number_without_a_label_is_known_by_its_shape(bench, reply):
    bench.standard.keys |= {"serial": "55502", "identify": {"query": "WHO", "reply": ".*DV7.*"}}
    for serial, status in (("55502", 0), ("55501", 3)):
        bench.standard.mishap = lambda said, answer, s=serial: reply.format(s) if said == "WHO" else answer
        bench.run(status=status)


def test_a_revision_is_not_taken_for_a_short_serial_number(wired):
    bench = wired(uuts=2)
    bench.job["uut"] = [{"serial": "001"}, {"serial": "002"}]
    for uut in bench.uuts:
        uut.keys["identify"] = {"query": "WHO", "reply": "PANEL.*"}
        uut.mishap = lambda said, answer: "PANEL METER REV 2" if said == "WHO" else answer
    bench.run()


def test_a_meter_on_a_transmitters_output_is_not_taken_for_the_transmitter(wired):
    bench = wired("transmitter", "MPa", (1, 2), (0, 2.5))
    bench.sequence |= {"range": ["0 MPa", "2 MPa"], "output": ["4 mA", "20 mA"]}
    bench.uuts[0].keys["unit"], bench.job["uut"] = "mA", [{"serial": "PT-7"}]
    bench.uuts[0].shows = lambda: 4 + 8 * bench.source.output
    bench.run()


@posix("links to serial devices")
def test_a_danger_follows_a_serial_ports_link_when_the_ports_are_renumbered(tmp_path):
    def keys(name, device):
        (tmp_path / name).unlink(missing_ok=True)
        (tmp_path / name).symlink_to(device)
        return keys_of([f"ASRL{tmp_path / name}::INSTR"]).popitem()[1]

    recorded = set(lasting(keys("A", "/dev/null")))
    assert recorded & keys("A", "/dev/zero") and not recorded & keys("B", "/dev/null")
