"""The one way from a UUT's corrected points to its judged figures."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from testexec.base.enums import InScope, Role
from testexec.base.errors import PluginError
from testexec.base.words import tr
from testexec.evaluation import default
from testexec.evaluation.cmc import held_to_scope, issued_for
from testexec.evaluation.completion import Completion
from testexec.evaluation.evidence import CorrectedPoint, Evidence, RoleTerms
from testexec.evaluation.figure_checks import evaluated
from testexec.evaluation.remarks import remarks_on
from testexec.evaluation.shown_digits import with_shown_digits
from testexec.evaluation.studies import Studies
from testexec.evaluation.terms import Setup
from testexec.evaluation.verdicts import Judgement, judge_all
from testexec.evaluation.visits import Visit
from testexec.procedure.figures import Figure, FigureKey, Note
from testexec.procedure.plan import Procedure


class Evaluator(NamedTuple):
    """An item's `evaluate`. It may take single points as they are finished, and points that lack a skipped block.

    With `any_order`, a point's place in the list means nothing to it, so that a sheet's order may stand.
    """

    evaluate: Callable[[Evidence], Iterable[Figure | Note]]
    by_point: bool
    bears_gaps: bool
    any_order: bool


def evaluator_of(procedure: Procedure) -> Evaluator:
    """Return the family's `evaluate`, or the default one if it gives none."""
    family = procedure.family
    if family and family.evaluate:
        return Evaluator(family.evaluate, family.by_point, bears_gaps=False, any_order=False)
    return Evaluator(default.evaluate, by_point=True, bears_gaps=True, any_order=True)


class Gathered(NamedTuple):
    """What there is of one UUT. `is_whole` says that nothing of the item is lacking."""

    points: Sequence[CorrectedPoint]
    notes: Sequence[Note] = ()  # on the readings themselves
    study: Sequence[Visit] = ()
    answers: Mapping[str, str | bool] = {}
    is_whole: bool = True


class Outcome(NamedTuple):
    """The figures and notes of one UUT: of the whole item, or else only of the points at `positions`."""

    found: list[Figure | Note]
    positions: set[int] | None
    scope: Mapping[FigureKey, InScope]  # empty if the laboratory states none
    judged: Mapping[FigureKey, Judgement]
    rated: set[str]  # the roles whose terms the family asked for
    of_readings: frozenset[Note]  # those of the notes that are on the readings themselves

    @property
    def figures(self) -> list[Figure]:
        """What was found, but for the notes."""
        return [each for each in self.found if isinstance(each, Figure)]

    def renumbered(self, moved: Mapping[int, int]) -> "Outcome":
        """Return it with some of its points at other positions."""
        if not moved:
            return self

        def to(position: int | None) -> int | None:
            return None if position is None else moved.get(position, position)

        def at_its_place(each: Figure | Note) -> Figure | Note:
            each = replace(each, position=to(each.position))
            if isinstance(each, Figure) and each.absolute:
                difference = replace(each.absolute.figure, position=each.position)
                return replace(each, absolute=replace(each.absolute, figure=difference))
            return each

        return Outcome(
            [at_its_place(each) for each in self.found],
            None if self.positions is None else {moved.get(position, position) for position in self.positions},
            {(to(position), name): stands for (position, name), stands in self.scope.items()},
            {(to(position), name): judgement for (position, name), judgement in self.judged.items()},
            self.rated,
            frozenset(replace(note, position=to(note.position)) for note in self.of_readings),
        )


def outcome_of(procedure: Procedure, setup: Setup, gathered: Gathered) -> Outcome:
    """Evaluate one UUT's points, hold each U to the CMC, and judge each figure."""
    scope, studies = setup.chain.scope, Studies(procedure, setup.uut, gathered.study)
    terms = RoleTerms(procedure, setup, gathered.points, studies)
    completion = Completion(procedure, gathered.points, studies, terms.rated)

    def default_figures() -> Iterable[Figure | Note]:
        if not procedure.model.is_modelled(Role.UUT):
            cause = tr("`default_figures` needs a Model with no roles of its own.")
            raise PluginError(cause, place=tr("the family plugin {family}", family=procedure.item.family))
        terms.rated.update((Role.STANDARD, Role.UUT))
        return default.for_a_family(data)

    data = Evidence(
        item=procedure.item,
        uut=setup.uut,
        equipment=setup.equipment,
        points=gathered.points,
        answers=gathered.answers,
        terms=terms,
        default_figures=default_figures,
        issued_U=lambda figure: issued_for(procedure, scope, completion.with_terms(figure)).U,
        procedure=procedure,
        setup=setup,
        study=gathered.study,
    )
    found = [*completion.of(evaluated(procedure, evaluator_of(procedure).evaluate, data)), *gathered.notes]
    found = with_shown_digits(procedure, gathered.points, found)
    positions = None
    if not gathered.is_whole:
        positions = {point.position for point in gathered.points}
        found = [each for each in found if each.position in positions]
    elif procedure.family and procedure.family.caveat:
        found.append(Note(procedure.family.caveat, "caveat"))
    found, stands = held_to_scope(procedure, scope, found)
    judged = judge_all([each for each in found if isinstance(each, Figure)], procedure.item.decision)
    found += list(remarks_on(procedure, found, judged))
    return Outcome(found, positions, stands, judged, terms.rated, frozenset(gathered.notes))
