"""Are the uncertainties honest? Run: python tests/campaigns/honesty.py [SEEDS] [SEQUENCE …]

Each result is compared with the error that was put into the UUT. The simulated instruments are out by what the
sequence's `simulation.truth` says, which no budget reads. With `sabotage` before SEEDS, every budget is spoilt in
each of four ways, to show what the campaign can see.
"""

import math
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

from testexec.engine import session
from testexec.evaluation import default
from testexec.metrology.budget import evaluate_budget
from testexec.preparation.prepared import prepare
from testexec.preparation.request import request_from_files
from testexec.registry import installed
from testexec.store.database import Store
from testexec.store.runs import load_run
from testexec.units import Quantity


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


def _put_into_the_uut(rig, _, row):
    return rig.error("uut", Quantity.parse(f"{row.point} {row.point_unit}"), known=True)


def _given_beyond_its_setting(rig, uut, row):
    return -_put_into_the_uut(rig, uut, row)


def _in_per_cent_of_what_it_gives(rig, uut, row):
    beyond = _given_beyond_its_setting(rig, uut, row)
    return -100 * beyond / (row.point + beyond)


def _mean_of_both_strokes(_, uut, row):
    return (uut.error_at(row.point, False) + uut.error_at(row.point, True)) / 2 - uut.error_at(0, False)


# The true value of a family's figures, from the rig, the UUT and the figure's row. Bare numbers are the sequence's own.
TRUE_FIGURES = {
    **{f"general/{name}": {"error": _put_into_the_uut} for name in ("multimeter", "source", "balance")},
    **{f"general/pressure-{letter}": {"error": _mean_of_both_strokes} for letter in "abc"},
    "general/prt": {
        "R0": lambda _, uut, row: 100 + uut.error_at(100, False),
        "A": lambda *_: 3.9083e-3 * 100.01 / 100.03,
    },
    "general/curve": {"c1": lambda _, uut, row: 0.2 * (1 + uut.gain)},
    "general/chamber": {"upper_deviation": lambda *_: 0.2 + 0.5, "lower_deviation": lambda *_: 0.2 - 0.6},
    **{f"general/{name}": {"error": _given_beyond_its_setting} for name in ("pipette", "switch")},
    **{
        f"general/{name}": {"error": _in_per_cent_of_what_it_gives}
        for name in ("torque-wrench", "torque-wrench-jjg707", "pipette-jjg646")
    },
    "general/weights": {"correction": lambda *_: 1.5},
    "general/testing-machine": {"q": lambda _, uut, row: 100 * uut.gain},
}


def misses_of_figures(sequence, bench, run):
    """Each miss in units of its own U, since one item's figures may be of very different sizes."""
    truths, uut = TRUE_FIGURES[sequence], bench.uuts.get(sequence, [None])[0]
    rows = (row for row in run.figures if row.name in truths)
    return [((row.value - truths[row.name](bench.rigs[sequence], uut, row)) / row.U, 1.0, row.k) for row in rows]


def errors_of(run):
    """Each point's reference value, and the row of its error as a difference in the UUT's unit."""
    references = {row.position: row.value for row in run.figures if row.name == "reference"}
    return [(references[row.position], row.as_difference) for row in run.figures if row.name == "error"]


def true_error(procedure, uut, reference):
    """The error that was put into a UUT, of the stroke or strokes that the procedure reports."""
    rising, falling = uut.error_at(reference, False), uut.error_at(reference, True)
    if procedure.item.summary == "worst" or procedure.name == "general/dial-gauge":
        return max(rising, falling, key=abs)
    if procedure.item.summary == "both-strokes":
        return (rising + falling) / 2
    return rising


def score(sequence, seeds, *settings):
    misses = []
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder) / "runs.db", create=True) as store:
        store.connection.execute("PRAGMA synchronous = OFF")  # these runs are thrown away
        for seed in range(seeds):
            work = prepare(request_from_files(sequence, settings=settings, sim=True, seed=seed), installed())
            outcome = session.start(work, store, installed(), session.SessionOptions())
            assert outcome.status == "complete", (sequence, seed, outcome)
            if sequence in TRUE_FIGURES:
                misses += misses_of_figures(sequence, work.backend.operator, load_run(store, outcome.run))
                continue
            uut, procedure = work.backend.operator.uuts[sequence][0], work.assignments[0].procedure
            for reference, error in errors_of(load_run(store, outcome.run)):
                misses.append((error.value - true_error(procedure, uut, reference), error.U, error.k))
    held = sum(abs(miss) <= U for miss, U, _ in misses) / len(misses)
    ratio = math.hypot(*(miss for miss, _, _ in misses)) / math.hypot(*(U / k for _, U, k in misses))
    return Score(len(misses), held, ratio)


def _without_the_largest(budget, estimate):
    lines = [line for line in evaluate_budget(budget).lines if _is_type_b(line.term)]
    largest = max(lines, key=lambda line: line.contribution).term
    return [term for term in budget.terms if term is not largest]


def _is_type_b(term):
    return term.distribution != "t" and not term.name.en.startswith(("resolution", "reading by eye"))


def _scaled(factor):
    return lambda budget, _: [replace(t, u=t.u * factor) if _is_type_b(t) else t for t in budget.terms]


def _without_root_n(budget, estimate):
    counts = {"uut": estimate.uut_count, "standard": estimate.standard_count}
    return [replace(t, u=t.u * counts[t.input] ** 0.5) if t.distribution == "t" else t for t in budget.terms]


SABOTAGE = {
    "largest Type B dropped": _without_the_largest,
    "Type B × 0.1": _scaled(0.1),
    "Type B × 10": _scaled(10),
    "√n lost": _without_root_n,
}


def sabotaged(how, *arguments):
    def spoilt(procedure, point, estimate, *others, real=default.point_budget):
        budget, notes = real(procedure, point, estimate, *others)
        return replace(budget, terms=tuple(SABOTAGE[how](budget, estimate))), notes

    with patch.object(default, "point_budget", spoilt):
        return score(*arguments)


def _all():
    return [name for name in installed().sequences if not name.endswith("/all")]


def sabotage(seeds=25, *names):
    """With a study, so that each procedure has its best chance to be honest to begin with."""
    caught = {how: [] for how in SABOTAGE}
    names = names or [name for name in _all() if not name.startswith("general/")]  # those that can take a study
    sound = [name for name in names if score(name, int(seeds), "study=true").honest]
    for name in sound:
        for how in SABOTAGE:
            if not sabotaged(how, name, int(seeds), "study=true").honest:
                caught[how].append(name)
    for how, found in caught.items():
        print(f"{how}: caught in {len(found)} of {len(sound)}; not in {', '.join(n for n in sound if n not in found)}")


def main(seeds=200, *names):
    print("| Procedure | Points | Held | Miss / u_c | With a study: held | Miss / u_c |\n" + "| --- " * 6 + "|")
    for name in names or _all():
        plain = score(name, int(seeds))
        studied = " | " if plain.honest or name.startswith("general") else score(name, int(seeds), "study=true")
        print(f"| {name} | {plain.points} | {plain} | {studied} |", flush=True)


if __name__ == "__main__":
    sabotage(*sys.argv[2:]) if sys.argv[1:2] == ["sabotage"] else main(*sys.argv[1:])
