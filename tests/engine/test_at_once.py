"""Instruments on separate links are asked at the same time, and a scanner's channels in one scan."""

import re
import threading

import pytest
from support import sql
from wired import OVER, Device, events, measured, nth


def meeting(uuts, command="NOW?"):
    """Makes each UUT hold its reply until all have been asked. Gives the list of the times that they met."""
    met = []
    barrier = threading.Barrier(len(uuts), action=lambda: met.append(1), timeout=5)
    for uut in uuts:
        uut.mishap = lambda said, reply: (said == command and barrier.wait(), reply)[1]
    return met


def test_the_uuts_are_read_together_between_the_standards_readings(wired):
    bench = wired(points=(200,), uuts=3)
    bench.sequence["order"] = ["standard", "uut", "uut", "standard"]
    met, seen = meeting(bench.uuts), []
    bench.standard.mishap = lambda said, reply: (said == "NOW?" and seen.append(len(met)), reply)[1]
    bench.uuts[1].shows = lambda: 201.0
    result = bench.run().json
    assert (len(met), seen[-2:]) == (2, [0, 2])
    assert [item["points"][0]["absolute_error"]["value"] for item in result["items"]] == pytest.approx([0.2, 1.0, 0.2])
    assert [uut for (uut,) in sql("SELECT uut FROM readings ORDER BY rowid")] == [None, 0, 1, 2, 2, 1, 0, None]


def test_three_meters_are_identified_together_at_a_blocks_end(pair):
    met = []
    pair.uuts[1].shows = lambda: (met.append(meeting([pair.standard, *pair.uuts], "WHO")), 200)[1]
    pair.sequence["points"] = ["200 V"]
    assert pair.start().status == "complete" and met == [[1]]


def test_a_reading_that_was_taken_ahead_still_trips_the_interlock(wired):
    bench = wired(uuts=3)
    bench.uuts[2].shows = lambda: 5000.0 if bench.source.on else 0.0
    assert "past the safe limits" in bench.run(status=3).err
    assert (bench.source.on, bench.source.ons) == (False, [200])


def test_a_slow_uut_does_not_delay_the_off_command(wired):
    bench, off, was_off = wired(uuts=2), threading.Event(), []
    bench.uuts[0].shows = lambda: 5000.0
    bench.source.mishap = lambda said, reply: (said == "HALT" and bench.source.ons and off.set(), reply)[1]
    bench.uuts[1].mishap = lambda said, reply: (said == "NOW?" and was_off.append(off.wait(3)), reply)[1]
    bench.run(status=3)
    assert was_off == [True]


def test_one_that_fails_is_retried_and_then_left_out_alone(wired):
    bench = wired(uuts=3)
    bench.uuts[0].mishap = nth(1, "NOW?", lambda reply: OVER)
    bench.uuts[1].mishap = lambda said, reply: "?" if said == "NOW?" and bench.source.setting > 500 else reply
    done = bench.run(status=3)
    assert [measured(done, uut) for uut in range(3)] == [[200, 600, 1000], [200], [200, 600, 1000]]
    assert "overload" in events("retry")[0]


class Scanner(Device):
    """A 34970A as its manual has it: each CONF replaces the scan list and turns the channel numbers off."""

    def __init__(self, shows):
        super().__init__("V", "0")
        self.shows, self.listed, self.numbered = shows, [], False

    def answer(self, command):
        if re.match("CONF:|ROUT:SCAN ", command):
            self.listed = sorted(map(int, re.findall(r"\d{3}", command)))
            self.numbered &= not command.startswith("CONF")
        self.numbered |= command == "FORM:READ:CHAN ON"
        block = f"(@{','.join(map(str, self.listed))})"
        return {
            "*IDN?": lambda: "HEWLETT-PACKARD,34970A,0,13-2-2",
            "SYST:ERR?": lambda: '+0,"No error"',
            "ROUT:SCAN?": lambda: f"#{len(str(len(block)))}{len(block)}{block}",
            "CONF?": lambda: '"VOLT +1.000000E+01,+3.000000E-05"',
            "READ?": lambda: ",".join(f"{self.shows(n):+.8E}" + f",{n}" * self.numbered for n in self.listed),
        }.get(command.split()[0], lambda: None)()


@pytest.fixture
def scanner(wired):
    """Three UUTs on the channels 103, 101 and 102, which read 0.03, 0.01 and 0.02 V high."""
    bench = wired(points=(2, 6), limits=(0, 10), uuts=3)
    device = bench.keep(Scanner(lambda channel: bench.source.output + (channel - 100) / 100))
    for uut, channel in zip(bench.uuts, (103, 101, 102), strict=True):
        uut.keys = {"driver": "keysight-34970a", "address": device.keys["address"], "channel": channel}
    bench.others["scanner"], device.keys = device, {"driver": "operator"}
    bench.sequence["order"] = ["standard", "uut", "uut", "standard"]
    return bench, device


def errors(done):
    return [point["absolute_error"]["value"] for item in done.json["items"] for point in item["points"]]


def test_a_scanner_is_read_in_one_scan(scanner):
    bench, device = scanner
    assert errors(bench.run()) == pytest.approx([0.03, 0.03, 0.01, 0.01, 0.02, 0.02])
    assert (device.heard.count("READ?"), device.heard.count("ROUT:SCAN (@101,102,103)")) == (4, 1)


@pytest.mark.parametrize(
    ("fault", "kind", "said"),
    [
        (lambda reply: reply.replace(",101", ",104"), "repeat", "another channel"),
        (lambda reply: reply.rsplit(",", 2)[0], "repeat", "another channel"),
        (lambda reply: reply.replace("+2.02000000E+00", "+9.90000000E+37"), "retry", "uut3"),
    ],
)
def test_a_faulty_scan_gives_no_channel_anothers_reading(scanner, fault, kind, said):
    bench, device = scanner
    device.mishap = nth(1, "READ?", fault)
    assert errors(bench.run()) == pytest.approx([0.03, 0.03, 0.01, 0.01, 0.02, 0.02])
    assert said in events(kind)[0]
