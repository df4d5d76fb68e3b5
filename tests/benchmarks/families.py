"""Does each family's cost grow in line with its work? Run: python tests/benchmarks/families.py [NAME …]

Each case is run in a process of its own at two sizes, ten times apart. Start-up is left out by a small run first.
"""

import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import tomli_w

from testexec import api

MOST_GROWTH, MOST_MEGABYTES = 11, 250


def meter(count):
    levels = (f"{1 + 8 * n / count:.6f} V" for n in range(count))
    return {"settings": [{"function": "dcv", "level": level, "range": "10 V"} for level in levels]}


def spread(low, high, unit):
    return lambda count: {"points": [f"{low + (high - low) * n / (count - 1):.6f} {unit}" for n in range(count)]}


def chamber(count):
    return {**spread(40, 60, "°C")(count), "cycles": 2, "settle": {"poll": "10 min"}}


def listed(unit):
    return lambda count: {"points": [f"1 {unit}"] * count}


# The sequence, its keys at a size, and the smaller size. With no keys, the size is the number of UUTs.
CASES = {
    "multimeter": ("general/multimeter", meter, 60),
    "source": ("general/source", meter, 60),
    "voltage": ("tractor/dc-voltage", spread(10, 900, "V"), 60),
    "pressure gauge": ("general/pressure-c", spread(0, 2.5, "MPa"), 20),
    "curve": ("general/curve", spread(0, 100, "kN"), 10),
    "thermometer": ("general/prt", lambda count: {**spread(0, 60, "°C")(count), "settle": {"poll": "5 min"}}, 20),
    "testing machine": ("general/testing-machine", spread(20, 100, "kN"), 15),
    "balance": ("general/balance", lambda count: {"points": ["200 g"] * count}, 50),
    "weights": ("general/weights", listed("kg"), 40),
    "chamber": ("general/chamber", chamber, 2),
    "voltage, by UUTs": ("tractor/dc-voltage", None, 10),
    "multimeter, by UUTs": ("general/multimeter", None, 5),
}


def seconds_of(sequence, keys, size, folder):
    job = {"items": {sequence: keys(size)}} if keys else {"uut": [{"serial": f"U{n}"} for n in range(size)]}
    if not keys and sequence == "general/multimeter":
        job["items"] = {sequence: meter(8)}
    path = Path(folder, "job.toml")
    path.write_text(tomli_w.dumps(job), encoding="utf-8")
    began = time.process_time()
    results = api.run(sequence, job=path, db=Path(folder, f"{size}.db"))
    assert results["status"] == "complete", results["status"]
    return time.process_time() - began


def measure(name):
    sequence, keys, size = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        os.environ["TESTEXEC_STATE"] = folder
        seconds_of(sequence, keys, 4, folder)
        small, large = (seconds_of(sequence, keys, each, folder) for each in (size, 10 * size))
    return size, small, large, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


if __name__ == "__main__":
    print("| Case | Size | Seconds | At ten times that | Growth | MB |\n" + "| --- " * 6 + "|")
    within = True
    for name in sys.argv[1:] or CASES:
        with ProcessPoolExecutor(1) as fresh:
            size, small, large, megabytes = fresh.submit(measure, name).result()
        print(f"| {name} | {size} | {small:.2f} | {large:.2f} | {large / small:.1f} | {megabytes:.0f} |", flush=True)
        within = within and large / small <= MOST_GROWTH and megabytes < MOST_MEGABYTES
    sys.exit(not within)
