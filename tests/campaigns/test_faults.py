import math

import pytest
from campaigns import faults
from support import TRANSPORTS, WINDOWS, cli, sql

from testexec.bench.instrument import Instrument
from testexec.store.database import Store


def test_nights_with_random_faults_accept_no_wrong_reading():
    endings = faults.nights(44)
    assert endings["complete"] > 10
    assert endings["stopped"] > 3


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
    assert faults.kills(5)["kills"] == 5


@pytest.mark.parametrize("transport", TRANSPORTS)
@pytest.mark.parametrize(
    ("name", "status"), [("SIGINT", "stopped"), ("SIGTERM", "stopped"), ("SIGKILL", "interrupted")]
)
def test_outputs_go_off_after_a_signal(name, status, transport):
    faults.seconds_to_safe(name, transport)
    faults.until(lambda: cli("results", "last", "--json").json["status"] == status)
    name = "SIGBREAK" if WINDOWS and name == "SIGTERM" else name
    said = " ".join(message for (message,) in sql("SELECT message FROM events"))
    assert ("The watchdog made the bench safe" if name == "SIGKILL" else f"stopped by {name}") in said
