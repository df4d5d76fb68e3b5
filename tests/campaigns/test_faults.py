import math

import pytest
from campaigns import faults
from support import WINDOWS, cli, serial_port, sql

from testexec.bench.instrument import Instrument
from testexec.store.database import Store

QUICK = ["tractor/dc-voltage", "tractor/pressure", "speedometer/distance", "general/curve", "emu/pressure-transmitter"]


def test_nights_with_random_faults_accept_no_wrong_reading():
    endings = faults.nights(16, among=QUICK)
    assert endings["complete"] > 3
    assert endings["stopped"] > 0


def test_the_nights_would_notice_a_late_reply_taken_for_a_reading(monkeypatch):
    read, before = Instrument.read, {}

    def lagging(instrument):
        sample = read(instrument)
        stale, before[instrument] = before.get(instrument, sample), sample
        return stale

    monkeypatch.setattr(Instrument, "read", lagging)
    with Store("store.db", create=True) as store, pytest.raises(AssertionError, match="the bench never gave"):
        faults.night(store, "tractor/dc-voltage", 0, [])


@pytest.mark.parametrize(
    ("guard", "sequence", "fault", "breach"),
    [
        ("testexec.safety.interlock.Interlock.judge", "tractor/dc-voltage", "runaway@1", "switched on again"),
        ("testexec.procedure.rules.bands.PointBands.around", "locomotive/current", "stuck@1", "the bench never gave"),
    ],
)
def test_the_nights_would_notice_a_missing_guard(monkeypatch, guard, sequence, fault, breach):
    with Store("store.db", create=True) as store:
        faults.night(store, sequence, 0, [fault])
        monkeypatch.setattr(guard, lambda *_: math.inf)
        with pytest.raises(AssertionError, match=breach):
            faults.night(store, sequence, 0, [fault])


def test_killed_runs_resume_to_a_complete_result():
    assert faults.kills(2)["kills"] == 2


@pytest.mark.parametrize(
    ("name", "status", "transport"),
    [
        ("SIGINT", "stopped", "tcp"),
        ("SIGTERM", "stopped", "tcp"),
        ("SIGKILL", "interrupted", "tcp"),
        pytest.param("SIGKILL", "interrupted", "pty", marks=serial_port),
    ],
)
def test_outputs_go_off_after_a_signal(name, status, transport):
    faults.seconds_to_safe(name, transport)
    faults.until(lambda: cli("results", "last", "--json").json["status"] == status)
    name = "SIGBREAK" if WINDOWS and name == "SIGTERM" else name
    said = " ".join(message for (message,) in sql("SELECT message FROM events"))
    assert ("The watchdog made the bench safe" if name == "SIGKILL" else f"stopped by {name}") in said
