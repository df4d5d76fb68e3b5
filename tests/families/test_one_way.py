"""A family with its own roles or its own `evaluate` gets the same corrections and guards as any other."""

import pytest
from certificates.laboratory import JOB, STANDARD, calibrated, station
from support import cli, points, sql, write
from wired import Gauge, measured

from testexec.api import Family, Item, Model, RoleSpec, parse_unit, points_of, steps
from testexec.registry import installed

# The standard's certificate adds 1 Nm clockwise. Anticlockwise, -100 Nm is truly -104 Nm.
LEVELS = (100, 200, 300)
CORRECTIONS = [{"at": f"{at} Nm", "add": f"{add} Nm"} for at, add in ((-300, -4), (-100, -4), (100, 1), (300, 1))]


@pytest.mark.parametrize("family", ["torque", "polynomial"])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_anticlockwise_point_takes_the_anticlockwise_correction(family, sign):
    keys = {"points": [f"{level} Nm" for level in LEVELS], "directions": ["cw", "ccw"], "standard": {"unit": "Nm"}}
    rows = [
        f"{level} Nm,{direction},{role},{level * factor},Nm\n"
        for direction, factor in (("cw", 1), ("ccw", sign))
        for level in LEVELS
        for role in ("standard", "uut")
    ]
    run = calibrated(
        sequence=write("method.toml", {"family": family, **keys}),
        sheet="point,direction,role,value,unit\n" + "".join(rows),
        bench=station({**STANDARD, "corrections": CORRECTIONS}),
    ).json
    references = [point["figures"]["reference"]["value"] for point in points(run)]
    assert references == pytest.approx([101, 201, 301, 104, 204, 304])


@pytest.mark.parametrize(("gain", "flags"), [(0.0, 1), (1.0, 0)])
@pytest.mark.parametrize("sequence", ["tractor/dc-voltage", "general/multimeter"])
def test_the_summary_notices_a_dead_meter(sequence, gain, flags):
    if sequence == "general/multimeter":
        settings = [{"function": "dcv", "level": f"{level} V", "range": "1000 V"} for level in (200, 1000)]
        job = {"uut": {"data_sheet": "keysight-34461a"}, "items": {"multimeter": {"settings": settings}}}
        conditions = "function=dcv; range=1000 V"
    else:
        job, conditions = {}, ""
    rows = [
        f"{level} V,{conditions},{role},{value:.4f},V\n"
        for level in (200, 1000)
        for role, value in (("standard", level), ("uut", gain * level))
    ]
    calibrated(sequence=sequence, sheet="point,conditions,role,value,unit\n" + "".join(rows), job=JOB | job)
    attention = cli("summary", "--json").json["attention"]
    assert sum("reads about zero at 200 V, 1000 V" in line for line in attention) == flags


@pytest.mark.parametrize("family", ["temperature", "chamber"])
def test_a_source_of_heat_that_runs_away_trips_at_the_second_try(wired, family):
    bench = wired(family, "°C", points=(60, 80), limits=(0, 200))
    bench.source.gives = lambda _: 150
    bench.standard.shows = bench.uuts[0].shows = lambda: 150  # already there at the first poll, and inside the limits
    bench.sequence["settle"] = {"within": "2 °C", "hold": "1 min", "timeout": "2 min"}
    if family == "chamber":
        bench.sequence |= {"volume": "1 m^3", "cycles": 2, "limits": []}
        bench.others = {f"T{n}": bench.keep(Gauge("°C", f"T{n}", lambda: 150)) for n in range(1, 10)}
        bench.station["roles"] = {"uut": "supply", **{name: name for name in bench.others}}
        bench.uuts, bench.job = [], {"uut": {"serial": "P1"}}
    assert "runaway" in bench.run(status=3).err
    assert bench.source.ons == [60, 60]
    assert not bench.source.on


VOLT = parse_unit("V")
ROLES = {"source": RoleSpec(VOLT), "standard": RoleSpec(VOLT, standard=True), "uut": RoleSpec(VOLT)}


def plan(item, model):
    for position, point in enumerate(points_of(item)):
        wait = steps.Hold(item.settle.hold, "soak")
        if item.settle.within:
            band = item.settle.within.size(point)
            wait = steps.Settle("standard", point, band, item.settle.hold, timeout=60, poll=1)
        yield steps.Block(str(point), (steps.Set(point, point), wait, steps.Read(position, point, ("standard", "uut"))))


def evaluate(data):
    for point in data.points:
        yield point.figure("reference", "Reference", point.mean("standard"))


@pytest.fixture(params=["voltage", "declared"])
def bench(request, wired, monkeypatch):
    """One point, of 200 V. The standard is that of an ordinary Model, or else one that the family declares."""
    declared = Family("declared", "Declared", Item, lambda item: Model(roles=ROLES), plan, evaluate=evaluate)
    monkeypatch.setitem(installed().families, "declared", declared)
    bench = wired(request.param, points=(200,))
    bench.station["policy"]["block_tries"] = 1
    bench.sequence["limits"] = [{"error": "2 V"}]
    return bench


def test_a_standard_on_its_way_to_the_point_is_waited_for_and_the_hold_is_made_again(bench):
    read_at = []
    bench.uuts[0].shows = lambda: read_at.append(bench.clock.elapsed) or 200
    bench.source.gives = lambda volts: min(volts, 100 + 5 * bench.clock.elapsed)  # there after 20 s
    assert points(bench.run().json)[0]["figures"]["reference"]["value"] == 200
    assert read_at[0] >= 20 + 5


@pytest.mark.parametrize(("drifts_to", "kept"), [(200.4, [200]), (200.6, [])])
def test_a_standard_that_has_settled_is_held_to_the_settling_band(bench, drifts_to, kept):
    # The hold is over after six polls. The next reading is well inside the band of a standard that has not settled.
    readings = iter([200] * 6)
    bench.sequence["settle"] = {"within": "0.5 V", "hold": "5 s", "poll": "1 s"}
    bench.standard.shows = lambda: next(readings, drifts_to)
    assert measured(bench.run(status=0 if kept else 3)) == kept
    reasons = sql("SELECT reason FROM blocks WHERE state = 'skipped'")
    assert reasons == ([] if kept else [("the standard read 200.6 V, outside the band, after settling",)])
