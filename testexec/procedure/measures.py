"""Material measures, such as gauge blocks or weights, in a role that a plan reads. They are applied, and not read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from testexec.base.words import Text, tr
from testexec.metrology.sources import DIVISORS, Term
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.instruments.equipment_tables import Measure
from testexec.procedure.plan import Procedure
from testexec.units import Quantity

_MOST_TRIED = 50_000  # parts of a level that are tried before it is taken to be out of the set's reach
_CERTIFIED = tr("correction from the certificate")
_OF_ITS_CLASS = tr("permitted error of the measures")
_DRIFT = tr("drift", "of a standard")


@dataclass(frozen=True)
class Stack:
    """The measures that together make up a `nominal` level. At zero there are none."""

    nominal: Quantity
    measures: tuple[Measure, ...]

    @property
    def correction(self) -> float:
        """Its value less its nominal value, in the unit of that."""
        return math.fsum(each.size("correction", self.nominal.unit) for each in self.measures)

    @property
    def in_words(self) -> Text:
        """The nominal values that it is made of."""
        return Text(" + ".join(str(each.nominal) for each in self.measures))

    def terms(self, input: str) -> Iterator[Term]:
        """Yield its terms, in its unit. A set's measures rest on one standard, so theirs add up linearly."""
        unit, rectangular = self.nominal.unit, DIVISORS["rectangular"]
        certified = sum(each.size("U", unit) / each.k for each in self.measures)
        of_class = sum(each.size("mpe", unit) for each in self.measures if each.U is None) / rectangular
        drift = sum(each.size("drift", unit) for each in self.measures) / rectangular
        if certified:
            yield Term(input, _CERTIFIED, certified, "normal")
        if of_class:
            yield Term(input, _OF_ITS_CLASS, of_class, "rectangular")
        if drift:
            yield Term(input, _DRIFT, drift, "rectangular")


@lru_cache(maxsize=4096)
def _adding_up(sizes: tuple[int, ...], total: int) -> tuple[int, ...] | None:
    """Return the places of some falling `sizes` that add up to `total`, the largest first, or None if none do.

    >>> _adding_up((25, 20, 6, 4), 26)
    (1, 2)
    """
    failed: set[tuple[int, int]] = set()

    def search(first: int, rest: int) -> tuple[int, ...] | None:
        if rest == 0:
            return ()
        if (first, rest) in failed or len(failed) > _MOST_TRIED or sum(sizes[first:]) < rest:
            return None
        for place in range(first, len(sizes)):
            others = search(place + 1, rest - sizes[place]) if sizes[place] <= rest else None
            if others is not None:
                return (place, *others)
        failed.add((first, rest))
        return None

    return search(0, total) if total >= 0 and total % math.gcd(*sizes) == 0 else None


def stack_for(facts: Equipment, level: Quantity) -> Stack | None:
    """Return the measures of a set that make up a level: one if it can, and else the largest that will do."""
    unit = level.unit
    nominals = [each.nominal for each in facts.measures if each.nominal.unit.fits(unit)]
    for nominal in nominals:
        if math.isclose(nominal.to(unit), level.value):
            return Stack(level, (facts.measure(nominal),))
    nominals = sorted((each for each in nominals if each.to(unit) > 0), key=lambda each: -each.to(unit))
    if not nominals or unit.zero is not None:  # temperatures do not add up
        return None
    grain = 10.0 ** (math.floor(math.log10(nominals[-1].to(unit))) - 6)
    places = _adding_up(tuple(round(each.to(unit) / grain) for each in nominals), round(level.value / grain))
    return None if places is None else Stack(level, tuple(_measures(facts, [nominals[place] for place in places])))


def _measures(facts: Equipment, nominals: Sequence[Quantity]) -> Iterator[Measure]:
    for place, nominal in enumerate(nominals):
        earlier = sum(math.isclose(other.to(nominal.unit), nominal.value) for other in nominals[:place])
        yield facts.measure(nominal, earlier)


def is_a_set(procedure: Procedure, role: str, facts: Equipment) -> bool:
    """Return whether a role that the plan reads is filled by material measures."""
    return bool(facts.measures) and role in procedure.standards and role in procedure.read_roles


def stack_at(procedure: Procedure, role: str, facts: Equipment, point: Quantity) -> Stack | None:
    """Return the measures that stand for a role's reading at a point, or None if it is to be read there."""
    level = procedure.expected(role, point) if is_a_set(procedure, role, facts) else None
    return None if level is None else stack_for(facts, level)


def is_never_read(procedure: Procedure, role: str, facts: Equipment) -> bool:
    """Return whether measures stand for a role's reading at every point."""
    return all(stack_at(procedure, role, facts, read.point) for read in procedure.positions.values())
