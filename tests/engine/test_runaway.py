"""What counts as a runaway during a wait. The margin is a tenth of full scale, and the band of the point.

That band is a tenth of the point and 2 % of full scale.
"""

import math

import pytest
from procedure.test_bands import planned

from testexec.api import Quantity, parse_unit, steps
from testexec.engine.performing.runaway import Runaway, Trend


def asked_for(points, unit, *levels):
    """A detector whose source has been set to these levels in turn, and the last of its settings."""
    runaway = Runaway(planned(points, unit, {}))
    for level in levels:
        setting = steps.Set(Quantity(level, parse_unit(unit)), Quantity(level, parse_unit(unit)))
        runaway.ask_for(setting)
    return runaway, setting


@pytest.mark.parametrize(
    ("levels", "trend", "sound", "away"),
    [
        ([100], Trend(100, 100, 100), 134, 134.5),  # 20 V and 14 V past the setting
        ([100], Trend(-100, -100, -100), -134, -134.5),
        ([200, 100], Trend(180, 200, 180), 214, 214.5),  # on its way down, it may not rise again
        ([200, 100], Trend(-200, -180, -180), -214, -214.5),
        ([0], Trend(-5, 5, 5), 24, 24.5),
        ([100], Trend(200, 210, 200), 197.5, 198),  # past every setting, it must fall by over 1 % a reading
    ],
)
def test_a_voltage(levels, trend, sound, away):
    runaway, setting = asked_for((100, 200), "V", *levels)
    assert not runaway.shown_over_time("standard", setting, trend, sound)
    assert runaway.shown_over_time("standard", setting, trend, away)


@pytest.mark.parametrize(
    ("top", "level", "trend", "sound", "away"),
    [
        (80, 80, Trend(23, 70, 70), 100, 100.5),  # 10 K and 10 K past the setting
        (80, 80, Trend(23, 70, 70), -15, -15.5),  # or below the coldest room
        (80, 80, Trend(-40, -30, -30), -50, -50.5),  # or below the warmest that it has been
        (80, -20, Trend(0, 23, 0), -34, -34.5),
        (80, -20, Trend(80, 90, 80), 94, 94.5),  # it is still cooling from earlier work
        (20, 20, Trend(20, 20, 20), 50, 50.5),  # any bath may be 10 K over the hottest room
    ],
)
def test_a_temperature(top, level, trend, sound, away):
    runaway, setting = asked_for((-20, top), "°C", level)
    assert not runaway.shown_over_time("standard", setting, trend, sound)
    assert runaway.shown_over_time("standard", setting, trend, away)


def test_a_plugins_step_may_set_another_level_under_one_point():
    runaway, setting = asked_for((100, 200), "V", 100)
    higher = steps.Set(Quantity.parse("200 V"), setting.point)
    assert not runaway.shown_over_time("standard", higher, Trend(100, 100, 100), 234)


def test_only_a_standard_shows_a_runaway():
    runaway, setting = asked_for((100, 200), "V", 100)
    assert not runaway.shown_over_time("uut", setting, Trend(100, 100, 100), 500)


@pytest.mark.parametrize(("levels", "most"), [([25], 65), ([24], math.inf), ([40, 40], 65), ([40, 30], math.inf)])
def test_air_may_get_damper_only_while_it_is_cooled(levels, most):
    runaway, _ = asked_for((20, 40), "°C", *levels)
    assert runaway.envelope(50, Quantity.parse("60 %RH"), margin=5) == (-math.inf, most)
