"""The standard's replies are scripted, and the clock is virtual."""

import math
from datetime import datetime

import pytest
from support import cli

from testexec_sim.physics import Plant

ONE_POINT = ["--set", 'points=["100 °C"]', "--set", "simulation.standard.noise=0 °C"]


def minutes_to_first_reading(*settings):
    started = cli("run", "tractor/temperature", "--sim", *ONE_POINT, *settings, "--json").json["started"]
    first = cli("readings", "last", "--json").json[0]["time"]
    return (datetime.fromisoformat(first) - datetime.fromisoformat(started)).total_seconds() / 60


def test_the_hold_starts_when_the_band_is_reached():
    least = 3 * math.log(77 / 0.5) + 15  # from 23 °C with a lag of 3 min, then the hold
    assert least <= minutes_to_first_reading() <= least + 10 / 60


def test_the_hold_starts_again_if_the_band_is_left(monkeypatch):
    monkeypatch.setattr(Plant, "level", property(lambda plant: 100.6 if 600 <= plant._now() < 660 else 100.0))
    assert minutes_to_first_reading() == pytest.approx(11 + 15, abs=0.01)


def test_a_drift_limit_keeps_it_waiting(monkeypatch):
    monkeypatch.setattr(Plant, "level", property(lambda plant: 99.6 + min(plant._now(), 2400) / 60 * 0.02))
    assert minutes_to_first_reading() == pytest.approx(15, abs=0.01)
    # 0.02 °C/min until minute 40. A 15 min window's slope is half that when it is centred there.
    assert minutes_to_first_reading("--set", "settle.drift=0.01 °C/min") == pytest.approx(47.5, abs=0.2)


def test_a_point_that_never_settles_is_not_read(monkeypatch):
    monkeypatch.setattr(Plant, "level", property(lambda plant: 98.0))
    done = cli("run", "tractor/temperature", "--sim", *ONE_POINT, "--json", status=3)
    assert "did not settle at 100 °C within 2 h" in done.err
    assert done.json["status"] == "partial" and cli("readings", "last", "--json").json == []
