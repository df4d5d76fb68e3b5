"""The benchmark. Run: python tests/benchmarks/run.py [NAME …]. The `peers` extra adds QCoDeS and OpenHTF.

It works in a temporary folder inside the present one, so that commits go to a real disk.
"""

import importlib.util
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from testexec.metrology.budget_file import budget_from
from testexec.store.runs import budget_of, load_run

HERE = Path(__file__).resolve().parent
sys.path[0] = str(HERE.parent)

from benchmarks.archives import archive_ratios  # noqa: E402
from benchmarks.keys import keys_of  # noqa: E402
from benchmarks.links import links  # noqa: E402
from benchmarks.nights import batch, estimates, scans  # noqa: E402
from benchmarks.sheets import sheets  # noqa: E402
from benchmarks.stores import store_of  # noqa: E402
from support import COMMAND  # noqa: E402

from testexec import api, testing  # noqa: E402


def timed(*arguments):
    """A whole command's seconds, and on POSIX its peak memory in MB."""
    began = time.perf_counter()
    process = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak = 0
    while hasattr(os, "wait4") and process.poll() is None:
        peak = _peak(process.pid) or peak
        time.sleep(0.002)
    assert process.wait() == 0, arguments
    return time.perf_counter() - began, peak


def _peak(pid):
    """From /proc, since a child's own figure starts at its parent's size."""
    try:
        return int(Path(f"/proc/{pid}/status").read_text(encoding="utf-8").partition("VmHWM:")[2].split()[0]) / 1000
    except (OSError, IndexError):
        return None


def seconds(*arguments, times=5):
    return median(timed(*arguments)[0] for _ in range(times))


def big(runs):
    path = Path(f"{runs}.db")
    return path if path.exists() else store_of(path, runs)


def reading():
    names = ["bare", "testexec", "gnss", *(peer for peer in ("qcodes", "openhtf") if importlib.util.find_spec(peer))]
    costs = {name: [] for name in names}
    for _ in range(7):  # in turn, so that all meet the same disk
        for name in names:
            with tempfile.TemporaryDirectory(dir=".") as folder:
                said = subprocess.check_output([sys.executable, HERE / "readings.py", name, "7000", folder], text=True)
            costs[name].append(float(said.split()[-1]) / 7000)
    for name in names:
        ratio = median(own / bare for own, bare in zip(costs[name], costs["bare"], strict=True))
        yield f"One more reading, {name}", f"{1e6 * median(costs[name]):.0f} µs, {ratio:.2f}×"


def commands():
    began = time.perf_counter()
    for _ in range(5):
        subprocess.check_call([sys.executable, "-c", "import GTC"])
    yield "Importing GTC alone, as a yardstick", f"{(time.perf_counter() - began) / 5:.2f} s"
    yield "--help", f"{seconds('--help', times=11):.2f} s"
    for command in ("status", "runs"):
        yield f"{command}, 10,000 runs", f"{seconds(command, '--db', big(10_000)):.2f} s"
    for name in ("tractor/temperature", "tractor/all"):
        yield f"{name} in sim mode", f"{seconds('run', name, '--sim'):.1f} s"
    yield "Its certificate as PDF", f"{seconds('certificate', 'last', '-o', 'certificate.pdf'):.1f} s"


def growth():
    for key in ("repeats", "cycles"):
        runs = [
            timed("run", "tractor/dc-voltage", "--sim", "--set", f"{key}={n // 10}", "--json") for n in (10**4, 10**5)
        ]
        yield f"100,000 readings against 10,000, by {key}", f"{runs[1][0] / runs[0][0]:.1f}×, {runs[1][1]:.0f} MB"
    for command in (["results", "last"], ["runs"]):
        small, large = (seconds(*command, "--db", big(runs), times=9) for runs in (1000, 10_000))
        yield f"{command[0]}, 10,000 runs against 1,000", f"{large / small:.2f}×"


def bench():
    # From 23 °C, with a lag of 3 min, into a band of 0.5 °C; then 15 min. Each step starts where the last ended.
    levels = [23, 0, 100, 250, 500, 750, 1000]
    least = sum(180 * math.log(abs(b - a) / 0.5) + 900 for a, b in zip(levels, levels[1:], strict=False))  # noqa: RUF007
    yield (
        "Bench time of tractor/temperature",
        f"{testing.rehearse('tractor/temperature').said[-1].seconds / least:.3f}×",
    )


def trials():
    import numpy as np

    from testexec.metrology.budget import evaluate_budget
    from testexec.metrology.monte_carlo import propagate
    from testexec.store.database import Store

    api.run("brake/force", settings=["study=true"])
    with Store() as store:
        run = load_run(store, "last")
        errors = [row for row in run.figures if row.name == "error"]
        evaluation = evaluate_budget(budget_from(budget_of(store, errors[1])))
    terms = [line.term for line in evaluation.lines]

    def draws():
        generator = np.random.default_rng(0)
        return [
            term.u * generator.standard_t(term.dof, 10**6)
            if term.distribution == "t"
            else generator.uniform(-term.u, term.u, 10**6)
            for term in terms
        ]

    times = {draws: [], lambda: propagate(evaluation): []}
    for work, taken in list(times.items()) * 15:
        began = time.perf_counter()
        work()
        taken.append(time.perf_counter() - began)
    bare, ours = map(median, times.values())
    yield "A million trials of the brake model", f"{1000 * ours:.0f} ms, {ours / bare:.2f}×"


def keys():
    yield from keys_of(big(10_000))


def archive():
    if os.environ.get("TESTEXEC_TEST_POSTGRES"):  # which .ci/postgres sets
        yield from archive_ratios(lambda *arguments: timed(*arguments)[0])


if __name__ == "__main__":
    measures = {
        measure.__name__: measure
        for measure in (reading, scans, commands, sheets, growth, bench, batch, estimates, links, trials, archive, keys)
    }
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory(dir=".") as folder:
        start = os.getcwd()
        os.chdir(folder)
        os.environ.update(TESTEXEC_DB=os.path.abspath("store.db"), TESTEXEC_LANG="en", TESTEXEC_STATE=os.getcwd())
        try:
            for name in sys.argv[1:] or [name for name in measures if name != "keys" or os.name == "posix"]:
                for what, figure in measures[name]():
                    print(f"| {what} | {figure} |", flush=True)
        finally:
            os.chdir(start)
