"""Are the uncertainties honest? Run: python tests/campaigns/honesty.py [SEEDS] [SEQUENCE …]

The simulator draws a hidden error for each source of the budget from that source's own distribution. This
compares each result with the error that was put into the UUT.
"""

import math
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from testexec.engine import session
from testexec.engine.order import order_from_files, prepare
from testexec.registry import installed
from testexec.store.database import Store
from testexec.store.queries import find_run


@dataclass
class Score:
    points: int
    held: float  # the share of points whose interval holds the true error
    ratio: float  # RMS miss over RMS u_c

    @property
    def honest(self):
        return self.held >= 0.9 and self.ratio >= 0.7

    def __str__(self):
        return f"{100 * self.held:.1f} % | {self.ratio:.2f}" + ("" if self.honest else " ✗")


def score(sequence, seeds, *settings):
    misses = []
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder) / "runs.db", create=True) as store:
        store.connection.execute("PRAGMA synchronous = OFF")  # these runs are thrown away
        for seed in range(seeds):
            work = prepare(order_from_files(sequence, settings=settings, sim=True, seed=seed), installed())
            outcome = session.start(work, store, installed(), session.Surroundings())
            assert outcome.status == "complete", (sequence, seed, outcome)
            uut = work.backend.operator.uuts[sequence][0]
            strokes = (False, True) if work.assignments[0].procedure.item.summary == "worst" else (False,)
            for result in find_run(store, outcome.run).results:
                true = max((uut.error_at(result["reference"], falling) for falling in strokes), key=abs)
                misses.append((result["absolute_error"] - true, result["absolute_U"], result["k"]))
    held = sum(abs(miss) <= U for miss, U, _ in misses) / len(misses)
    ratio = math.hypot(*(miss for miss, _, _ in misses)) / math.hypot(*(U / k for _, U, k in misses))
    return Score(len(misses), held, ratio)


def main(seeds=200, *names):
    print("| Procedure | Points | Held | Miss / u_c | With a study: held | Miss / u_c |\n" + "| --- " * 6 + "|")
    for name in names or [name for name in installed().sequences if not name.endswith("/all")]:
        plain = score(name, int(seeds))
        studied = " | " if plain.honest else score(name, int(seeds), "study=true")
        print(f"| {name} | {plain.points} | {plain} | {studied} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
