"""Plans and evaluates a point with no file, store or instrument. Only this module knows how evaluation is called."""

import math
from dataclasses import replace

from testexec.base.toml_files import Layer, merge
from testexec.evaluation.evidence import PointCorrector
from testexec.evaluation.outcome import Gathered, outcome_of
from testexec.evaluation.tally import Tally
from testexec.evaluation.terms import Setup
from testexec.evaluation.visits import Reading, Visit
from testexec.procedure import steps
from testexec.procedure.figures import Note
from testexec.procedure.instruments.equipment import Chain, Equipment
from testexec.procedure.instruments.scope import Cmc
from testexec.procedure.keys.job import Uut
from testexec.procedure.keys.sequence import ItemSource
from testexec.procedure.planning import plan
from testexec.registry import installed

ROOT3, ROOT12 = math.sqrt(3), math.sqrt(12)
# An ammeter against a shunt. 1 mV is 0.1 A, so the first point is at 50 mV and full scale is 200 mV.
SHUNT = {
    "points": ["5 A", "20 A"],
    "reference": "standard / R",
    "standard": {"unit": "mV"},
    "inputs": {"R": {"value": "10 mΩ"}},
}


def planned(*stated, example=None, **keys):
    """10 V and 20 V unless it says otherwise. The keys in `example` are an installed sequence's."""
    baseline = merge([{"family": "comparison", "points": ["10 V", "20 V"]}, example or {}])
    stated = merge([*stated, keys])
    return plan(
        ItemSource("method", (Layer("method", merge([baseline, stated])),), baseline, stated), installed().families
    )


def visit(standard, uut, stroke=""):
    return Visit(stroke, *(list(values) if isinstance(values, list) else [values] for values in (standard, uut)))


class Result:
    """What an outcome holds of one point, by the names that the tests use."""

    def __init__(self, procedure, outcome, position):
        read = procedure.positions[position]
        self.position, self.point, self.direction = position, read.point, read.direction
        named = {figure.name: figure for figure in outcome.figures if figure.position == position}
        said = [note for note in outcome.found if isinstance(note, Note) and note.position == position]
        error, absolute = named["error"], named["error"].absolute.figure
        details = [figure for figure in named.values() if figure.detail_of == "error"]
        stated = absolute if error.value is None else error

        self.reference, self.indication = named["reference"].value, named["indication"].value
        self.correction, self.meter_correction = (
            named[name].value if name in named else 0 for name in ("standard_correction", "meter_correction")
        )
        self.error, self.unit, self.U = error.value, str(error.unit), error.uncertainty and error.uncertainty.U
        self.absolute_error, self.absolute_U = absolute.value, absolute.uncertainty.U
        self.form = "absolute" if error.value is None else error.absolute.form
        self.evaluation, self.raised_to = stated.uncertainty.evaluation, stated.uncertainty.raised_to
        self.figures = {figure.name: figure.value for figure in details}
        self.limits = {figure.name: figure.upper for figure in (error, *details)}
        self.decision = outcome.judged.get((position, "error"))
        self.scope = outcome.scope.get((position, "error"))
        self.notes = (*error.notes, *(note.text for note in said if note.kind == "note"))
        self.advice = tuple(note.text for note in said if note.kind == "advice")
        self.deviations = tuple(note.text for note in said if note.kind == "deviation")


def _setup(uut=None, junctions=(), scope=(), **equipment):
    instruments = {role: Equipment.model_validate(keys) for role, keys in equipment.items()}
    chain = Chain(junctions=junctions, scope=tuple(map(Cmc.model_validate, scope)), **instruments)
    by_role = {"standard": chain.standard, "uut": chain.meter, "source": chain.source}
    return Setup(Uut.model_validate(uut or {}), chain, by_role)


def _held_to(band, procedure, at):
    """The procedure with a settling band for the standard at one point."""
    target = procedure.expected("standard", procedure.positions[at].point)
    settle = steps.Settle("standard", target, band, hold=0, timeout=0, poll=0)
    return replace(procedure, blocks=(*procedure.blocks, replace(procedure.blocks[-1], steps=(settle,))))


def evaluated(procedure, *visits, at=0, band=math.inf, study=(), digit=0.0, **files):
    """`files` holds a job's keys for the `uut`, and a station's for the `standard`, the `meter` and the `source`.

    It may also give the `junctions` and the `scope`. `digit` is the step that the UUT's readings show.
    """
    procedure, setup = _held_to(band, procedure, at), _setup(**files)
    readings = [
        Reading(role, value, getattr(procedure.model, role), cycle, each.stroke)
        for cycle, each in enumerate(visits, 1)
        for role in ("standard", "uut")
        for value in getattr(each, role)
    ]
    point, notes = PointCorrector(procedure).corrected(setup, at, readings, digit)
    return Result(procedure, outcome_of(procedure, setup, Gathered([point], notes, study, is_whole=False)), at)


class Tallied(Tally):
    """A tally of several UUTs alike. `files` is as for `evaluated`."""

    def __init__(self, procedure, uuts=1, **files):
        super().__init__(procedure, [_setup(**files)] * uuts)
        self.procedure = procedure

    def results(self, block=None):
        """Each UUT's number with each of its results: of the points in one block, or of all."""
        return [
            (uut, Result(self.procedure, outcome, figure.position))
            for uut, outcome in self.outcomes(block)
            for figure in outcome.figures
            if figure.name == "error"
        ]


def accurate(amount, **keys):
    return {"accuracy": [{"u": amount}], **keys}


def noted(result, words):
    """How many of its notes, to the customer or to the laboratory, have these words."""
    return sum(words in note.en for note in (*result.notes, *result.advice))
