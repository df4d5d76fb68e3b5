"""A reading counts only if the set-up that it rests on is read back."""

import pytest
from engine.guards.own_steps import SET, Own
from support import sql
from watched import Watched
from wired import Gauge

from testexec.api import steps

ENDINGS = {"its end": None, "an Off": steps.Off()}


@pytest.mark.parametrize("then", ENDINGS)
@pytest.mark.parametrize("how", ["read", "call"])
def test_a_plugins_reading_counts_only_if_the_source_was_still_on(bench, planned, how, then):
    def work(on):
        on.perform(SET)
        bench.source.on = len(bench.source.ons) > 1  # it falls to standby the first time
        on.read("uut") if how == "read" else on.call("uut", lambda driver: driver.read())
        if ENDINGS[then]:
            on.perform(ENDINGS[then])

    planned((Own(work),))
    bench.start()
    assert bench.source.ons == [200, 200]


def loses_its_set_up_at_its_first_reading(device, looks_before=0):
    device.keys["verify"] = [{"query": "UNIT?", "reply": "ok"}]

    def mishap(said, reply):
        if said != "UNIT?":
            return reply
        return "lost" if device.heard[-2] == "NOW?" and device.heard.count("NOW?") == 1 + looks_before else "ok"

    device.mishap = mishap


def test_a_plugins_reading_counts_only_if_its_meter_kept_its_set_up(bench, planned):
    planned((Own(lambda on: (on.perform(SET), on.read("uut"))),))
    loses_its_set_up_at_its_first_reading(bench.uuts[0])
    bench.start()
    assert bench.source.ons == [200, 200]


def test_a_return_to_zero_counts_only_if_the_uut_kept_its_set_up(bench):
    bench.sequence["before_point"] = [{"check_zero": "1000 V"}]
    loses_its_set_up_at_its_first_reading(bench.uuts[0])
    bench.start()
    assert "not set up as it was told" in bench.said("repeat")[0]


def test_a_reading_counts_only_if_its_cold_junctions_thermometer_kept_its_set_up():
    with Watched("temperature", "°C", points=(23,), limits=(0, 100)) as bench:
        junction = bench.others["junction"] = bench.keep(Gauge("°C", "J1", lambda: 23))
        bench.uuts[0].keys |= {
            "unit": "mV",
            "convert": {"kind": "thermocouple", "type": "K", "cold_junction": "junction"},
        }
        bench.uuts[0].shows = lambda: 0
        bench.sequence["limits"] = []
        loses_its_set_up_at_its_first_reading(junction, looks_before=1)
        bench.start()
        assert "not set up as it was told" in bench.said("repeat")[0]


def test_an_ambient_reading_counts_only_if_its_sensor_kept_its_set_up(bench):
    room = bench.others["room"] = bench.keep(Gauge("°C", "R1", lambda: 73 if room.heard.count("NOW?") == 1 else 23))
    bench.station["roles"]["ambient_temperature"] = "room"
    loses_its_set_up_at_its_first_reading(room)
    bench.start()
    assert sql("SELECT DISTINCT value FROM conditions WHERE kind = 'ambient_temperature'") == [(23,)]
