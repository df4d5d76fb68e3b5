"""An evaluation of made-up readings, so that a mistake or a missing value shows before the run and not after it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from testexec.base.enums import InScope, Role
from testexec.base.words import tr
from testexec.evaluation.outcome import Outcome
from testexec.evaluation.tally import Placed, Tally
from testexec.evaluation.terms import Setup
from testexec.evaluation.unused_keys import UnusedKey, unused_junction, unused_keys
from testexec.evaluation.visits import Reading
from testexec.metrology.sources import Input
from testexec.procedure import steps
from testexec.procedure.conditions import conditions_text
from testexec.procedure.figures import Figure, FigureKey, Note
from testexec.procedure.keys.key_use import noting_keys
from testexec.procedure.plan import Procedure
from testexec.units import Quantity

_VALUES = 101  # that differ in one block. More would only slow the trial


class Trial(NamedTuple):
    """What a family gave on made-up readings, the roles whose terms it asked for, and which figures are in scope."""

    notes: list[Note]
    rated: set[str]
    scope: Mapping[FigureKey, InScope]
    figures: list[Figure]
    unused: list[UnusedKey]
    keys: frozenset[str]  # those that the evaluation looked at


def _made_up(procedure: Procedure, scatter: float) -> dict[int, list[Placed]]:
    """Return each block's readings: each as expected, with a `scatter` that is a share of it."""
    blocks: dict[int, list[Placed]] = {number: [] for number in range(len(procedure.blocks))}
    for block, read in procedure.reads:
        conditions = conditions_text(read.conditions).en if read.conditions else ""
        levels = {}
        for role in read.order:
            level = procedure.expected(role, read.point) or procedure.specs[role].typical
            levels[role] = level or Quantity(0.0, procedure.unit_at(role, read.point))
        for role in read.order * read.repeats:
            level = levels[role]
            value = level.value + scatter * (abs(level.value) or 1.0) * math.sin(len(blocks[block]) % _VALUES + block)
            reading = Reading(role, value, level.unit, read.cycle, read.stroke, None, conditions)
            blocks[block].append((read.position, 0 if role == Role.UUT else None, reading))
    return blocks


def made_up_outcome(procedure: Procedure, setup: Setup, scatter: float = 1e-8) -> Outcome:
    """Return the figures of readings that are as expected, but for a `scatter` that is a share of each."""
    tally = Tally(procedure, [setup])
    for block, placed in _made_up(procedure, scatter).items():
        tally.close(block, placed)
    for _, step in procedure.walk():
        if isinstance(step, steps.Question):
            tally.answers[0, step.name] = step.yes_no or ""
    [(_, outcome)] = tally.outcomes()
    return outcome


def trial(procedure: Procedure, setup: Setup) -> Trial:
    """Return what the evaluation makes of made-up readings. Raise an InputError if it cannot work."""
    with noting_keys() as keys:
        outcome = made_up_outcome(replace(procedure), setup)  # a copy, which has nothing worked out already
    notes = [each for each in outcome.found if isinstance(each, Note) and each not in outcome.of_readings]
    counted = {term.input for figure in outcome.figures if figure.uncertainty for term in figure.uncertainty.terms}
    for name, entry in {**dict(procedure.item), **procedure.item.inputs}.items():
        if isinstance(entry, Input) and entry.sources and name not in counted and name not in procedure.model.inputs:
            notes.append(Note(tr("The uncertainty of {symbol} is left out of U.", symbol=name), "assumed"))
    unused = [*unused_keys(procedure, setup.uut, outcome, keys), *unused_junction(procedure, setup)]
    return Trial(notes, outcome.rated, outcome.scope, outcome.figures, unused, frozenset(keys))
