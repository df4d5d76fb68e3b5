"""Bench time and the cost of a scan. The measures are among those of run.py."""

import time
from datetime import datetime
from pathlib import Path
from statistics import median

from benchmarks.readings import bare
from night import celsius, probe, type_k, write_night

from testexec import api
from testexec.engine.session import SessionOptions
from testexec.library import running
from testexec.library.ordering import Order, prepare_order
from testexec.registry import installed
from testexec.store.database import Store


def seconds_on_the_bench(results):
    return (datetime.fromisoformat(results["finished"]) - datetime.fromisoformat(results["started"])).total_seconds()


def rehearsed():
    order = Order(sequence="probes.toml", station="station.toml", job="job.toml", sim=True)
    with Store(create=True) as store:
        return running.start(store, prepare_order(order), SessionOptions()).run


def mixed(count):
    """Platinum thermometers at three points, and thermocouples at two, one of which is their own."""
    channels = [*range(101, 121), *range(201, 221)][:count]
    uuts = [probe(f"P{n}", n) if n % 3 else type_k(f"K{n}", n, points=celsius(30, 75)) for n in channels]
    return uuts, {"channels": channels}


def batch():
    write_night(*mixed(24), settle={"hold": "15 min"})
    yield (
        "Bench time of a mixed batch of 24 probes",
        f"{seconds_on_the_bench(api.results(rehearsed())) / (4 * 900):.3f}×",
    )


def estimates():
    shares = {}
    for name in installed().sequences:
        estimate = prepare_order(Order(sequence=name, sim=True)).seconds
        shares[name] = estimate / seconds_on_the_bench(api.run(name, seed=1))
    for which in (min, max):
        name = which(shares, key=shares.get)
        yield f"The estimate over the simulated run, {name}", f"{shares[name]:.2f}×"


def _timed(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def scans():
    uuts = [probe(f"P{n}", n) for n in range(101, 121)]

    def ours(repeats):
        write_night(uuts, points=celsius(30), repeats=repeats)
        return _timed(rehearsed)

    ours(2)
    ratios = []
    for turn in range(5):
        each = (ours(202) - ours(2)) / (200 * len(uuts))
        ratios.append(each / (_timed(lambda: bare(4000, Path(f"bare-{turn}.db"))) / 4000))  # noqa: B023
    yield "One more scanned reading, over the bare loop's", f"{median(ratios):.2f}×"
