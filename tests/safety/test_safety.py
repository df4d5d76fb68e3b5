"""Links and safe states, seen from the instrument's side."""

import pytest
from support import TRANSPORTS, Fake, cli, write

from testexec.api import InstrumentError
from testexec.base.toml_files import Layer
from testexec.bench.backend import Backend
from testexec.bench.instrument import Bench
from testexec.bench.station import load_station
from testexec.registry import installed


def instrument_at(fake, **keys):
    station = load_station(Layer("", {"instruments": {"it": {"address": fake.address, **keys}}}), installed().drivers)
    return Bench(station, Backend()).instrument(station.entries["it"])


def test_a_source_is_reached_on_a_new_connection_before_its_deadline():
    # The connection drops at the first STBY, and the time-out is longer than the whole deadline.
    replies = {"STBY": [lambda fake: fake.hang_up(), None], "*IDN?": "FLUKE,5520A,1,1", "OPER?": "0"}
    with Fake(replies) as fake:
        source = {"driver": "fluke-5520a", "address": fake.address, "timeout": "30 s"}
        station = {"instruments": {"cal": source}, "policy": {"safe_deadline": "6 s"}}
        cli("safe", "--station", write("bench.toml", station))
    assert fake.heard[-4:] == ["STBY", "*IDN?", "OPER?", "*IDN?"]


def test_the_watchdog_is_told_of_each_wait_and_of_its_end():
    allowed, when_heard = [], []
    with Fake({"R": lambda _: when_heard.append(list(allowed)) or "1"}) as fake:
        link = instrument_at(fake, driver="text", read="R", unit="N", gap="4 s", timeout="20 s").link
        link.before_wait = allowed.append
        assert link.query("R") == "1"
        link.close()
    assert 4 in when_heard[0] and allowed[-2:] == [1, 0]  # the gap; then the reply, a second at a time


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_spare_reply_is_not_the_next_reading(transport):
    with Fake({"R": ["1.0\n1.1", "2.0"]}, transport) as fake:
        meter = instrument_at(fake, driver="text", read="R", unit="N", timeout="0.5 s")
        with pytest.raises(InstrumentError, match="unasked"):  # either line may be the answer
            meter.read()
        assert meter.read().quantity.value == 2.0
        meter.link.close()


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_waiting_echoes_are_not_spare_replies(transport):
    with Fake({"A": "A", "B": "B\n[OK]", "R": "R\n1.0"}, transport) as fake:
        meter = instrument_at(fake, driver="text", setup=["A", "B"], read="R", unit="N")
        assert [meter.read().quantity.value for _ in range(2)] == [1.0, 1.0]
        meter.link.close()
