"""The fault campaign. Run: python tests/campaigns/faults.py nights|kills|signals [COUNT]"""

import os
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from testexec.store.readings import readings_of

sys.path.insert(0, str(Path(__file__).parent.parent))

from campaigns.honesty import TRUE_FIGURES, errors_of, misses_of_figures, true_error
from support import background, cli, send, served, sql, stored, until

from testexec.api import Quantity, parse_unit
from testexec.engine import session
from testexec.preparation.prepared import prepare
from testexec.preparation.request import request_from_files
from testexec.registry import installed
from testexec.store.database import Store
from testexec.store.runs import load_run
from testexec.views.run_json import reading_json


class Record:
    """What the bench itself saw: each time that its source was driven or released, and each reading that it gave."""

    def __init__(self, bench, procedure):
        self.procedure, self.rig = procedure, bench.rigs[procedure.name]
        self.plant, self.entries = self.rig.plant, []
        self._after(self.plant, "drive", lambda: ("on", self.plant.setpoint))
        self._after(self.plant, "release", lambda: ("off", None))
        for name, coupling in bench.couplings.items():
            self._after(coupling.meter, "read", lambda name=name, meter=coupling.meter: (name, meter.last))
        for name, wire in bench.wires.items():
            self._after(wire.twin, "restart", lambda name=name: ("restart", name))

    def _is_garbled(self, index):
        """Whether a meter had restarted, and so read in another unit. Finding that out makes the source safe."""
        since = max((off for off, *_ in self.of("off") if off < index), default=0)
        return any(since <= when < index and name == self.entries[index][0] for when, name, *_ in self.of("restart"))

    def _after(self, thing, method, what):
        real = getattr(thing, method)

        def noted(*arguments):
            result = real(*arguments)
            self.entries.append((*what(), self.plant.level, self.rig.now()))
            return result

        setattr(thing, method, noted)

    def of(self, *names):
        return [(index, *entry[1:]) for index, entry in enumerate(self.entries) if entry[0] in names]

    def check_limits(self, low, high, reachable):
        """No setting passes the limits. Once a meter is read with the source well past them, it goes off for good."""
        assert all(low <= setting <= high for _, setting, *_ in self.of("on")), "a setting passed the safe limits"
        room = 0.05 * (high - low)
        past = [seen for seen in self.of("standard", "source", "uut") if not low - room <= seen[2] <= high + room]
        past = [seen for seen in past if not self._is_garbled(seen[0])]
        if past and not self.procedure.model.total:
            first, *_, moment = past[0]
            # Where that reply was lost on the wire, the next one tells.
            second = next((seen[0] for seen in past[1:]), first)
            assert not [on for on in self.of("on") if on[0] > second], "switched on again after passing the limits"
            offs = [when for index, *_, when in self.of("off") if index > first]
            assert not reachable or (offs and offs[0] - moment < 120), "left on after passing the limits"

    def check_reading(self, reading):
        """The meter gave that value while the source truly stood at the point, by the bench's own count."""
        point = Quantity(reading["point"]["value"], parse_unit(reading["point"]["unit"]))
        wanted = self.procedure.model.expected(point)["source"].value
        scale = max(abs(setpoint.value) for setpoint in self.procedure.setpoints)
        preload = 0.1 * scale * self.procedure.name.startswith("brake")  # its points count from there
        for _, value, level, _ in self.of(reading["instrument"]):
            if abs(value - reading["value"]) <= 1e-7 * abs(value) + 1e-4 and (
                abs(level - preload - wanted) <= 0.055 * scale
            ):
                return
        raise AssertionError(f"the bench never gave {reading}")


def _night_of_figures(store, sequence, work):
    """For a family with its own figures: no source is left on without an alarm, and each figure is near its truth."""
    bench, plant = work.backend.operator, work.backend.operator.rigs[sequence].plant
    undisturbed = plant.disturbance
    outcome = session.start(work, store, installed(), session.SessionOptions())
    live = [name for name, coupling in bench.couplings.items() if coupling.plant and coupling.plant.live]
    assert "unexpected" not in str(outcome.reason), (sequence, outcome)
    assert all(name in str(outcome.danger) for name in live), (sequence, outcome)
    misses = misses_of_figures(sequence, bench, load_run(store, outcome.run))
    # A UUT that is a source, and that a fault has pushed off its setting, is truly out by that much more.
    if plant.disturbance is undisturbed or "uut" not in work.assignments[0].procedure.sources:
        far = [miss for miss, *_ in misses if abs(miss) >= 3]
        assert not far, (sequence, work.request.station.data["backend"], far)
    return outcome.status + (", with the alarm for a source out of reach" if outcome.danger else "")


def night(store, sequence, seed, faults=("random",)):
    """One simulated run with faults, judged by the bench's own record. Returns how it ended."""
    work = prepare(request_from_files(sequence, sim=True, seed=seed, faults=faults), installed())
    bench, [assignment] = work.backend.operator, work.assignments
    if sequence in TRUE_FIGURES:
        return _night_of_figures(store, sequence, work)
    procedure, source = assignment.procedure, assignment.roles["source"][0]
    record = Record(bench, procedure)
    outcome = session.start(work, store, installed(), session.SessionOptions())
    run, wire = load_run(store, outcome.run), bench.wires.get(source.name)
    try:
        assert "unexpected" not in str(outcome.reason)
        reachable = not (wire and (wire.dead or wire.gone))
        assert not record.plant.live or (not reachable and source.name in str(outcome.danger)), "left on"
        record.check_limits(*(limit.to(record.plant.unit) for limit in source.settings.limits), reachable)
        for reading in (reading_json(run, row) for row in readings_of(store, run.id) if not row.superseded):
            if reading["role"] == "uut" or not procedure.item.source_is_standard:  # else it is a setting
                record.check_reading(reading)
        errors = errors_of(run)
        assert errors or outcome.status != "complete", "no result"
        for reference, error in errors:
            miss = error.value - true_error(procedure, bench.uuts[sequence][0], reference)
            limit = procedure.limit(procedure.positions[error.position].point) or 0.0
            assert abs(miss) <= 3 * error.U + limit / 3, error
    except AssertionError as breach:
        raise AssertionError(f"{breach}: {sequence}, seed {seed}, {outcome}") from None
    return outcome.status + (", with the alarm for a source out of reach" if outcome.danger else "")


def nights(count=1000, among=()):
    names = among or [name for name in installed().sequences if not name.endswith("/all")]
    with Store("nights.db", create=True) as store:
        store.connection.execute("PRAGMA synchronous = OFF")  # these runs are thrown away
        return dict(Counter(night(store, names[seed % len(names)], seed) for seed in range(count)))


# Each is paced to last about three seconds.
PACED = {"emu/pressure-transmitter": 200, "tractor/temperature": 4000, "tractor/torque": 250}
READINGS = "SELECT id, value, unit, raw FROM readings ORDER BY seq"


def unmixed(db):
    """Every block's standing readings are from one attempt, and they are as many as an undisturbed run's."""
    standing = [
        reading["id"] for reading in cli("readings", "last", "--db", db, "--json").json if not reading["superseded"]
    ]
    attempts = {name: key for name, *key in sql("SELECT id, block, attempt FROM readings", db=db)}
    pairs = {tuple(attempts[name]) for name in standing}
    assert len(pairs) == len({block for block, _ in pairs})
    return len(standing)


def kills(count=200):
    generator, tally = random.Random(1), Counter()
    while tally["kills"] < count:
        sequence = list(PACED)[tally["runs"] % len(PACED)]
        db, speed = f"kills-{tally['runs']}.db", ["--speed", PACED[sequence]]
        command = ["run", sequence, "--sim", "--seed", tally["runs"]]
        for turn in range(1, 5):
            with background(*command, *speed, "--db", db) as process:
                started = f"SELECT 1 FROM events WHERE kind = 'started' LIMIT 1 OFFSET {turn - 1}"
                until(lambda: stored(started, db))  # noqa: B023
                time.sleep(generator.uniform(0, 2))
                seen = sql(READINGS, db=db)
                process.kill()
            status = cli("results", "last", "--db", db, "--json").json["status"]
            assert sql(READINGS, db=db)[: len(seen)] == seen
            cli("verify", "--db", db)
            if status == "complete":
                break
            assert status == "interrupted"
            tally["kills"] += 1
            command = ["resume", "last"]
            if tally["kills"] == count:
                break
        if status != "complete":
            assert cli("resume", "last", "--db", db, "--json").json["status"] == "complete"
        assert (
            unmixed(db) == {"emu/pressure-transmitter": 60, "tractor/temperature": 24, "tractor/torque": 120}[sequence]
        )
        cli("verify", "--db", db)
        tally["runs"] += 1
    return dict(tally)


def seconds_to_safe(name, transport, sequence="tractor/dc-voltage"):
    """From a signal to the runner until the served instruments say that every output is off."""
    with served(sequence, "--transport", transport) as bench:
        slow = ["--speed", 1, "--set", "settle.hold=1 h"]
        with background("run", sequence, "--station", bench.station, *slow) as process:
            until(bench.live)
            began = time.monotonic()
            send(process, name)
            until(lambda: not bench.live())
            taken = time.monotonic() - began
            until(lambda: process.poll() is not None)
        # The bench must stay until the watchdog has read the output back.
        last = "SELECT id FROM runs ORDER BY rowid DESC LIMIT 1"
        until(lambda: stored(f"SELECT 1 FROM events WHERE kind IN ('finished', 'interrupted') AND run = ({last})"))
    return taken


def signals(count=5):
    """The longest time to the safe state, in seconds."""
    return {
        f"{name} over {transport}": round(max(seconds_to_safe(name, transport) for _ in range(count)), 2)
        for name in ("SIGTERM", "SIGKILL")
        for transport in ("tcp", "pty")
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ.update(TESTEXEC_DB="store.db", TESTEXEC_STATE=folder)
        print({"nights": nights, "kills": kills, "signals": signals}[sys.argv[1]](*map(int, sys.argv[2:])))
