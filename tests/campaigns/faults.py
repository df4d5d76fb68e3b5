"""The fault campaign. Run: python tests/campaigns/faults.py nights|kills|signals [COUNT]"""

import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).parent.parent))

from support import background, cli, served, sql, stored, until

from testexec.engine import session
from testexec.engine.order import order_from_files, prepare
from testexec.engine.recorder import Recorder
from testexec.registry import installed
from testexec.store.database import Store
from testexec.store.queries import find_run


def night(store, sequence, seed, faults=("random",)):
    """One simulated run with faults, judged by the simulator's truth. Returns how it ended."""
    work = prepare(order_from_files(sequence, sim=True, seed=seed, faults=faults), installed())
    bench, truths, commit = work.backend.operator, [], Recorder.reading

    def witnessed(recorder, read, uut, sample, instrument, *more):
        coupling = bench.couplings[instrument]
        is_setting = uut is None and work.assignments[0].procedure.item.source_is_standard
        truths.append(coupling.plant.setpoint if is_setting else coupling.meter.last)
        commit(recorder, read, uut, sample, instrument, *more)

    with patch.object(Recorder, "reading", witnessed):
        outcome = session.start(work, store, installed(), session.Surroundings())
    run, where = find_run(store, outcome.run), (sequence, seed, outcome)
    assert "unexpected" not in outcome.reason, where
    for reading, truth in zip(list(run.readings()), truths, strict=True):
        assert reading["superseded"] or abs(reading["value"] - truth) <= 1e-7 * abs(truth) + 1e-4, (where, reading)
    uut, procedure = bench.uuts[sequence][0], work.assignments[0].procedure
    for result in run.results:
        miss = result["absolute_error"] - uut.error_at(result["reference"], False)
        limit = procedure.limit(procedure.positions[result["position"]].point)
        assert abs(miss) <= 3 * result["absolute_U"] + limit / 3, (where, result)
    for name, wire in bench.wires.items():
        if (plant := wire.twin.coupling.plant) and plant.live:
            assert (wire.dead or wire.gone) and name in outcome.danger, where
    return outcome.status + (", with the alarm for a source out of reach" if outcome.danger else "")


def nights(count=1000):
    names = [name for name in installed().sequences if not name.endswith("/all")]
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


def seconds_to_safe(number, transport, sequence="tractor/dc-voltage"):
    """From a signal to the runner until the served instruments say that every output is off."""
    with served(sequence, "--transport", transport) as bench:
        slow = ["--speed", 1, "--set", "settle.hold=1 h"]
        with background("run", sequence, "--station", bench.station, *slow) as process:
            until(bench.live)
            began = time.monotonic()
            process.send_signal(number)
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
        f"{number.name} over {transport}": round(max(seconds_to_safe(number, transport) for _ in range(count)), 2)
        for number in (signal.SIGTERM, signal.SIGKILL)
        for transport in ("tcp", "pty")
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["TESTEXEC_DB"] = "store.db"
        print({"nights": nights, "kills": kills, "signals": signals}[sys.argv[1]](*map(int, sys.argv[2:])))
