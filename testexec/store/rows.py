"""The store's rows as frozen, typed values. A field is its column; a Text field is a column and its `_zh` twin."""

import json
from collections.abc import Callable, Mapping
from enum import StrEnum
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeVar, get_args, get_type_hints

from testexec.base.enums import (
    FAILING,
    BlockState,
    EventKind,
    FigureKind,
    InScope,
    PromptKind,
    QueueState,
    RunKind,
    SignStep,
    Status,
    Stroke,
    Verdict,
)
from testexec.base.figure_names import STANDARD_CORRECTION
from testexec.base.words import Text

R = TypeVar("R", bound=tuple[Any, ...])


class RunRow(NamedTuple):
    """A run, as a list of runs shows it."""

    id: str
    time: str
    finished_at: str | None
    status: Status
    kind: RunKind
    simulated: bool
    sequence: str
    title: Text
    customer: str
    serials: str | None
    operator: str
    host: str
    version: str


class UutRow(NamedTuple):
    """One of a run's UUTs. `uut` counts from 0."""

    uut: int
    serial: str | None
    slot: str | None  # the station's entry that read it, in a batch
    rule: Text  # its own decision rule and number of points, if they are not the item's
    points: int | None

    @property
    def label(self) -> str:
        """Its serial number, or else its place counted from 1."""
        return self.serial or str(self.uut + 1)


class ItemRow(NamedTuple):
    """One calibration item of a run. `item` counts from 0, and `points` is how many results are planned."""

    item: int
    name: str
    title: Text
    specification: str
    document: Text
    layout: str
    rule: Text
    points: int
    interval_months: int | None
    round_up: bool
    ideal_output: bool
    constants: str
    formula: str | None
    plan: tuple[Text, ...]  # each block's title
    structure: str | None  # a digest of what each block reads. Release 1 stored none
    own_figures: bool  # false if release 1 or 2 stored its results only in the table `results`


class StandardRow(NamedTuple):
    """An instrument that the station describes, as one item used it."""

    item: int
    role: str
    instrument: str
    name: Text
    model: str
    serial: str
    range: str
    accuracy: str
    certificate: str | None
    issued_by: Text
    due: str | None
    rated: int | None  # 0 if no result rests on it. Release 1 stored only those that results rest on
    revision: int | None
    uut: int | None  # if only some UUTs of a batch rest on it, it has a row for each


class InstrumentRow(NamedTuple):
    """What a wired instrument said that it is."""

    instrument: str
    identity: str


class BlockRow(NamedTuple):
    """A change in the state of one attempt at a block."""

    seq: int
    time: str
    item: int
    block: int
    attempt: int
    state: BlockState
    reason: Text


class ReadingRow(NamedTuple):
    """A reading. `uut` is None for the standard's, and `position` is that of its point, or -1 in a study."""

    id: str
    time: str
    item: int
    block: int
    attempt: int
    position: int
    point: float
    point_unit: str
    direction: str
    cycle: int
    stroke: Stroke
    conditions: str | None
    role: str
    uut: int | None
    value: float  # infinite for an open circuit, or for a level that never came
    unit: str
    step: float | None
    raw: str
    raw_value: float | None
    raw_unit: str | None
    instrument: str
    entered_by: str | None
    corrects: str | None
    reason: str | None
    superseded: bool  # worked out from the rows after it


class ConditionRow(NamedTuple):
    """Something observed that is no reading. `kind` is `check`, `zero`, or the role that was read."""

    id: str
    seq: int
    time: str
    item: int
    block: int | None
    attempt: int | None
    uut: int | None
    kind: str
    name: Text
    ok: bool
    value: float | None
    unit: str
    instrument: str
    question: str | None  # the name of a family's question, and its answer
    answer: str | None


class FigureRow(NamedTuple):
    """A named figure, of the point at `position` or else of the item. A note has its text in `title`.

    One of the item that has a `point` is an entry of a table to look values up in.

    An error that has a `form` is also given as a difference in the UUT's unit, in the three fields named `absolute`.
    """

    id: str
    seq: int
    time: str
    kind: FigureKind
    item: int
    uut: int
    position: int | None
    point: float | None
    point_unit: str | None
    direction: str | None
    conditions: str | None  # as "name=value; name=value"
    label: Text  # the conditions and the direction, for people
    name: str
    title: Text
    detail_of: str | None  # the name of the figure at its point that it is printed with
    value: float | None
    unit: str
    is_difference: bool
    is_level: bool | None  # its family said so, and it was not just taken for one by its name
    is_reversed: bool | None  # an error that is the measured value less the UUT's setting
    answer: Text
    U: float | None
    k: float | None
    u_c: float | None
    dof: float | None
    form: str | None  # absolute, relative or full-scale
    absolute: float | None
    absolute_U: float | None
    absolute_unit: str | None
    lower: float | None
    upper: float | None
    wanted: str | None
    accept_lower: float | None
    accept_upper: float | None
    verdict: Verdict | None
    tur: float | None
    probability: float | None
    digits: int | None
    decimals: int | None
    heading: Text  # of its own table
    for_record: bool
    plotted: bool
    scope: InScope | None  # None if the laboratory stated none
    notes: tuple[Text, ...]
    result: str | None  # its row of the table `results`, if it has one

    @property
    def has_budget(self) -> bool:
        """Whether a budget is stored with it."""
        return self.U is not None or self.absolute_U is not None

    @property
    def as_difference(self) -> "FigureRow":
        """The figure itself or, if it is a share, the same error in the UUT's unit, without limits."""
        if self.form in (None, "absolute"):
            return self
        unit = self.absolute_unit or ""
        return self._replace(value=self.absolute, U=self.absolute_U, unit=unit, form="absolute", lower=None, upper=None)

    @property
    def as_stated(self) -> "FigureRow":
        """The figure as a certificate states it. At zero there is no relative error, so that one is absolute."""
        return self.as_difference if self.value is None else self

    @property
    def limit(self) -> float | None:
        """The most that its magnitude may be, if its limits say just that."""
        if self.upper is not None and self.lower in (None, -self.upper):
            return self.upper
        return None

    @property
    def limit_used(self) -> float | None:
        """The share of its limit that it takes up."""
        return abs(self.value) / self.limit if self.limit and self.value is not None else None

    @property
    def is_U_adequate(self) -> bool | None:
        """Whether U is under a third of its limit."""
        return self.limit / 3 > self.U if self.limit and self.U is not None else None

    @property
    def is_for_the_customer(self) -> bool:
        """Whether a certificate's pages have it. The laboratory's workings are left out, unless they were judged."""
        return bool(self.verdict) or not (self.for_record or self.name == STANDARD_CORRECTION)

    @property
    def is_at_fault(self) -> bool:
        """Whether it fails, and is itself out. An error also fails for its point's repeatability or hysteresis."""
        if self.verdict not in FAILING:
            return False
        lower, upper = self.accept_lower, self.accept_upper
        if self.value is None or (lower is None and upper is None):
            return True
        is_below = lower is not None and self.value < lower - 1e-9 * abs(lower)
        is_above = upper is not None and self.value > upper + 1e-9 * abs(upper)
        return is_below or is_above

    @property
    def is_out(self) -> bool:
        """Whether it fails, or lies beyond limits that are only for reference."""
        if self.verdict in FAILING:
            return True
        if self.value is None or self.lower == self.upper == 0:
            return False
        noise = 1e-9 * max(abs(self.lower or 0), abs(self.upper or 0))
        is_below = self.lower is not None and self.value < self.lower - noise
        is_above = self.upper is not None and self.value > self.upper + noise
        return is_below or is_above


class EventRow(NamedTuple):
    """Something that happened in a run. A deviation has a `code`, and the `reason` if it overrides a refusal.

    After a change, `unaffected` has the UUTs that it left as they were, and `digest` the earlier digest.
    """

    seq: int
    time: str
    kind: EventKind
    message: Text
    item: int | None
    block: int | None
    attempt: int | None
    uut: int | None
    revision: int | None
    code: str | None
    reason: str | None
    hash: str
    digest: str | None
    unaffected: str | None

    def leaves(self, uut: int | None) -> bool:
        """Return whether it says that the change before it left a UUT as it was."""
        return str(uut) in (self.unaffected or "").split()


class SignoffRow(NamedTuple):
    """A signature. `digest` is the hash of the run as it was signed."""

    time: str
    uut: int
    step: SignStep
    person: str
    title: str
    digest: str
    fingerprint: str | None  # of the key's certificate. A typed name has neither
    key_certificate: str | None
    as_found_digest: str | None  # of the as-found run that it covers too. Releases 1 and 2 stored none
    stationery: str | None  # the hash of the laboratory's pictures and templates, if it has any. Likewise


class CertificateRow(NamedTuple):
    """An issued certificate. `amends` is the number of one that it replaces."""

    run: str
    seq: int
    time: str
    uut: int
    number: str
    amends: str | None
    digest: str


class QueueRow(NamedTuple):
    """An entry of the queue. `work` is the requested run, as JSON."""

    id: str
    bench: str
    sequence: str
    serial: str
    not_before: str | None
    state: QueueState
    run: str | None
    note: Text
    work: str
    seconds: float


class PromptRow(NamedTuple):
    """A question that a run has put to the operator."""

    id: str
    kind: PromptKind
    text: Text
    unit: str


@lru_cache(maxsize=256)
def _texts(stored: str | None) -> tuple[Text, ...]:
    return tuple(Text(en, zh) for en, zh, *_ in json.loads(stored or "[]"))


def _converter(name: str, kind: Any) -> Callable[[Mapping[str, Any]], object] | None:
    if kind is Text:
        return lambda row: Text(row.get(name) or "", row.get(f"{name}_zh") or "")
    if kind == tuple[Text, ...]:
        return lambda row: _texts(row.get(name))
    if kind is bool:
        return lambda row: bool(row.get(name))
    for enum in (each for each in (kind, *get_args(kind)) if isinstance(each, type) and issubclass(each, StrEnum)):
        members: dict[Any, StrEnum] = {member: member for member in enum}
        return lambda row: members.get(row.get(name), row.get(name))  # an altered store must still open
    return None


@cache
def _layout(kind: type) -> tuple[list[str], list[tuple[int, Callable[[Mapping[str, Any]], object]]]]:
    hints = get_type_hints(kind)
    return list(hints), [(i, convert) for i, pair in enumerate(hints.items()) if (convert := _converter(*pair))]


def typed(kind: type[R], row: Mapping[str, Any]) -> R:
    """Return a row of SQLite as one of the types here. A column that an older format lacks is None."""
    names, converters = _layout(kind)
    values = list(map(row.get, names))
    for index, convert in converters:
        values[index] = convert(row)
    return tuple.__new__(kind, values)
