"""What an `evaluate` takes and gives: an item's readings, and named figures."""

import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, TypeVar

from testexec.base.words import Text, tr
from testexec.metrology.scatter import scatters_more
from testexec.metrology.sources import Term
from testexec.metrology.uncertainty import Uncertainty, term
from testexec.procedure.conditions import Condition
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.keys.item import Item
from testexec.procedure.keys.job import Uut
from testexec.procedure.keys.key_use import note_key
from testexec.units import Quantity, Unit

ItemT = TypeVar("ItemT", bound=Item, covariant=True)
FigureKey = tuple[int | None, str]  # a figure's position and name
STUDIED = {"standard": "standard repeatability", "uut": "uut repeatability"}  # the `larger_of` of a study's term


@dataclass(frozen=True)
class Figure:
    """One result: a number in `unit`, a text, or yes or no. None means that it has no value here.

    It belongs to the point at `position`, or else to the item. `name` is its key in JSON. The names `reference`,
    `indication`, `error` and `correction` are given their usual meaning in a DCC. A text named `limits_from` tells a
    certificate's first page whose limits the family has applied.

    A number may have a `lower` limit, an `upper` one or both; a text or a yes or no may have a `wanted` answer. These
    give a verdict, by the job's decision rule or else by simple acceptance. Limits that are `for_reference` give one
    only under a decision rule. `digits` sets the significant digits shown, in place of rounding to U.
    A limit that is a Quantity is converted to `unit`, as a difference.

    `is_difference` says whether a number is a difference, as an error is, or a level, as a reading is. In °C the two
    are far apart. Left out, it goes by the name: one with a word such as error or deviation is a difference.
    An `error` is the UUT's indication or setting less the reference value. One that `is_reversed` is the other way
    round, as a pipette's standard defines it.

    A figure that is a `detail_of` another at its point, as repeatability is of the error, is printed with that one,
    and fails it if it fails itself. `notes` are said of it. `absolute` is not for a family to give.

    These say how it is printed. `decimals` fixes its decimal places; if it has `digits` too, those are for the DCC.
    Figures with the same `table` stand together under that heading. An item's figures that are each `at` a level make
    a table to look values up in, with a column for each title. One that is `for_record` is left off the certificate's
    pages, unless it has a verdict. The chart shows those that are `plotted`, or else the errors. A point's figure
    that is `as_shown` is a reading of the UUT, and has the decimals of its display.
    """

    name: str
    title: Text | str
    value: float | Text | str | bool | None
    unit: Unit | str = ""
    uncertainty: Uncertainty | None = None
    lower: float | Quantity | None = None
    upper: float | Quantity | None = None
    wanted: str | bool | None = None
    for_reference: bool = False
    digits: int | None = None
    position: int | None = None
    _: KW_ONLY
    is_difference: bool | None = None
    is_reversed: bool = False
    detail_of: str = ""
    notes: tuple[Text, ...] = ()
    decimals: int | None = None
    table: Text | str = ""
    at: Quantity | None = None
    for_record: bool = False
    plotted: bool = False
    as_shown: bool = False
    absolute: "Absolute | None" = None

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """The lower and the upper limit, in its own unit."""
        lower, upper = (
            end.difference_in(self.unit) if isinstance(end, Quantity) else end for end in (self.lower, self.upper)
        )
        return lower, upper


@dataclass(frozen=True)
class Absolute:
    """An error as a difference in the UUT's unit, beside the `form` in which it is stated.

    The form is "absolute", "relative" or "full-scale". In the last two, the error is a share of `whole`.
    """

    form: str
    figure: Figure
    whole: float


@dataclass(frozen=True)
class Note:
    """Something to say beside the figures, of the point at `position` or of the item.

    A `deviation` is listed as one. What is `assumed` keeps the certificate a draft, and a `warning` is for whoever
    starts the run: those two are taken from the trial evaluation before it, so they cannot depend on the readings.
    `key` is the item's key for want of which something is assumed. A field form then has a cell for it.
    `advice` is for the laboratory: the draft, the approver and the record have it, and the customer does not.
    A `caveat` is the advice that the core makes of the family's own.
    """

    text: Text | str
    kind: Literal["note", "deviation", "assumed", "warning", "advice", "caveat"] = "note"
    position: int | None = None
    key: str = ""


class Observed(NamedTuple):
    """One reading, in its role's unit and with its instrument's corrections."""

    role: str
    value: float
    cycle: int
    stroke: str
    conditions: Mapping[str, Condition]


@dataclass(frozen=True)
class PointData:
    """One point, with its readings in the order taken.

    `conditions` are those that all its readings share. `limit` is that of the error, by `limits` or the data sheet.
    `resolution` is the UUT's, in the unit of its readings: as stated, by its data sheet, or else their last digit.
    `direction` is "cw", "ccw" or empty. Anticlockwise readings are magnitudes, whatever sign they were read with.

    An open contact reads infinity. `never_came` has the readings that a step waited for in vain. They are not among the
    `readings`, and the point fails without more ado.
    """

    position: int
    point: Quantity
    conditions: Mapping[str, Condition]
    readings: tuple[Observed, ...]
    limit: Quantity | None = None
    resolution: float = 0.0
    direction: str = ""
    other_limits: Mapping[str, Quantity] = field(default_factory=dict, repr=False)
    never_came: tuple[Observed, ...] = field(default=(), kw_only=True)

    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> Any:
            if name == "limit":
                note_key("limits")
            return object.__getattribute__(self, name)

    def limit_on(self, name: str) -> Quantity | None:
        """Return the limit of "repeatability" or of "hysteresis" here, for a figure that has another name."""
        note_key(f"limits.{name}")
        return self.other_limits.get(name)

    def values(
        self, role: str, cycle: int | None = None, stroke: str | None = None, **conditions: object
    ) -> list[float]:
        """Return a role's readings: all, or those of one cycle, one stroke or certain conditions."""
        readings = self.readings
        for name, value in conditions.items():
            readings = tuple(each for each in readings if each.conditions.get(name) == value)
        return [
            each.value
            for each in readings
            if each.role == role and cycle in (None, each.cycle) and stroke in (None, each.stroke)
        ]

    def mean(self, role: str, cycle: int | None = None, stroke: str | None = None, **conditions: object) -> float:
        """Return the mean of the readings that `values` gives. It is NaN if they never came."""
        if not (values := self.values(role, cycle, stroke, **conditions)):
            if any(each.role == role for each in self.never_came):
                return math.nan
            raise LookupError(tr("{point} has no such reading of the role {role!r}", point=self.point, role=role).en)
        return statistics.fmean(values)

    def figure(self, name: str, title: Text | str, value: Any, unit: Unit | str | None = None, **more: Any) -> Figure:
        """Return a figure of this point. A number is in the point's unit unless another is given."""
        own = self.point.unit if type(value) in (float, int) else ""
        return Figure(name, title, value, own if unit is None else unit, position=self.position, **more)


def scatter(values: Sequence[float], averaged: int | None = None) -> Term:
    """Return the repeatability of a mean of `averaged` readings, by default all. A single reading shows none."""
    s = statistics.stdev(values) if len(values) > 1 and all(map(math.isfinite, values)) else 0.0
    return term(tr("repeatability"), s / math.sqrt(averaged or len(values) or 1), dof=max(1, len(values) - 1))


def with_one_repeatability(terms: Sequence[Term]) -> Sequence[Term]:
    """Return terms in which a study's repeatability and the readings' own, if that is a single term, are rivals.

    Only the larger of the two then counts. An earlier study gives way only to a scatter that is significantly larger.
    """
    rivals = [each for each in terms if each.larger_of in STUDIED.values()]
    seen = [
        each for each in terms if each.distribution == "t" and not each.larger_of and each.origin in ("measured", "")
    ]
    if not rivals or len(seen) != 1:
        return terms
    own, study = seen[0], max(rivals, key=lambda each: (each.larger_of, each.u))
    if study.origin != "measured" and own.u > study.u and not scatters_more(own.u, own.dof, study.u, study.dof):
        return tuple(each for each in terms if each is not own)
    return tuple(replace(each, larger_of=study.larger_of) if each is own else each for each in terms)


def plus_minus(limit: Quantity | float | None) -> dict[str, Any]:
    """Return the keys of a Figure for a reference limit either side of zero, or none if there is no limit."""
    if limit is None:
        return {}
    lower = Quantity(-limit.value, limit.unit) if isinstance(limit, Quantity) else -limit
    return {"lower": lower, "upper": limit, "for_reference": True}


@dataclass(frozen=True)
class ItemData(Generic[ItemT]):
    """All that one UUT's figures may rest on.

    `item` has the sequence's keys, `uut` what the job says of the UUT, and `equipment` what the station says of each
    role. `answers` has the answer to each `Question`.

    `terms(role, level, conditions)` returns the terms of a role's uncertainty at a level, in the level's unit: its
    accuracy or data sheet, its certificate, its drift and resolution, and the sequence's `sources` and study. With
    `resolution=False` that term is left to the family. `point=` names the PointData that the level is of, which is
    otherwise taken to be the nearest.
    `default_figures()` returns what the default evaluation gives, for a family whose Model declares no roles.
    `issued_U(figure)` returns a figure's U as issued, which a CMC may raise: work other figures out from that.
    """

    item: ItemT
    uut: Uut
    equipment: Mapping[str, Equipment]
    points: Sequence[PointData]
    answers: Mapping[str, str | bool]
    terms: Callable[..., list[Term]] = field(repr=False)
    default_figures: Callable[[], Iterable[Figure | Note]] = field(repr=False)
    issued_U: Callable[[Figure], float] = field(repr=False)

    def uncertainty(self, *terms: Term, least: float = 0.0) -> Uncertainty:
        """Return these terms combined and expanded as the sequence's `coverage` says."""
        return Uncertainty(with_one_repeatability(terms), self.item.coverage.k, self.item.coverage.p, least)
