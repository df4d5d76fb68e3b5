"""A stored run as one frozen value. It holds no store, so whatever is made from it is a pure function of it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from testexec.base.enums import (
    ADVICE,
    CHANGES,
    FAILING,
    LIVE,
    NOTES,
    BlockState,
    EventKind,
    FigureKind,
    RunKind,
    SignStep,
    Status,
    Verdict,
)
from testexec.base.errors import InputError
from testexec.base.serials import same_serial
from testexec.base.words import Text, tr
from testexec.store.rows import (
    BlockRow,
    CertificateRow,
    ConditionRow,
    EventRow,
    FigureRow,
    InstrumentRow,
    ItemRow,
    ReadingRow,
    RunRow,
    SignoffRow,
    StandardRow,
    UutRow,
)

FROM_THE_JOB = ("job", "job, other end")  # the instrument of a noted ambient condition, and of a range's second end
SETTLING = "settling"  # the kind of the conditions that show how a point settled
TAKEN_OFF = "taken off"  # the code of the event by which a person drops a UUT


class Definition(NamedTuple):
    """A run's own copy of its files and its plugins' versions, as last amended. `revision` counts the amendments."""

    sequence: dict[str, Any]
    station: dict[str, Any] | None
    job: dict[str, Any]
    plugins: dict[str, str]
    revision: int


class Remark(NamedTuple):
    """A deviation or an assumed value on record. `item` and `uut` are None if it is of them all."""

    item: int | None
    text: Text
    uut: int | None = None


def stands(row: ReadingRow | EventRow | ConditionRow, blocks: Mapping[tuple[int, int], BlockRow]) -> bool:
    """Return whether a row was written outside any block, or in the attempt that counts."""
    latest = None if row.item is None or row.block is None else blocks.get((row.item, row.block))
    return latest is None or (latest.attempt == row.attempt and latest.state != BlockState.SUPERSEDED)


def worst_verdict(figures: Iterable[FigureRow]) -> Verdict | None:
    """Return the worst of some figures' verdicts, or None if none has one."""
    given = {row.verdict for row in figures}
    return next((verdict for verdict in reversed(Verdict) if verdict in given), None)


class StoredPoint(NamedTuple):
    """One UUT's figures at one point, by name and in their order, with the notes on the point."""

    figures: dict[str, FigureRow]
    notes: list[Text]

    @property
    def first(self) -> FigureRow:
        """Any one of its figures, for the point's place, value, direction and conditions."""
        return next(iter(self.figures.values()))

    def details_of(self, name: str) -> list[FigureRow]:
        """Return the figures that are printed with the one of this name."""
        return [row for row in self.figures.values() if row.detail_of == name]


@dataclass(frozen=True)
class StoredRun:
    """All of a run but its readings and budgets, which may be very many. `store.runs.load_run` makes one.

    Where a row was written again, it has the latest: of each UUT, item, block and figure.
    """

    row: RunRow
    definition: Definition
    uuts: tuple[UutRow, ...]
    items: tuple[ItemRow, ...]
    equipment: tuple[StandardRow, ...]  # every instrument that the station describes, by item
    instruments: tuple[InstrumentRow, ...]
    blocks: Mapping[tuple[int, int], BlockRow]  # by item and block
    observed: tuple[ConditionRow, ...]
    figure_rows: tuple[FigureRow, ...]  # with the notes on them
    events: tuple[EventRow, ...]
    signoffs: tuple[SignoffRow, ...]
    certificates: tuple[CertificateRow, ...]
    digest: str  # the hash of all that a signature covers
    as_found: "StoredRun | None" = None  # loaded only if there are signatures, which cover it too

    @property
    def id(self) -> str:
        """The run's id."""
        return self.row.id

    @property
    def status(self) -> Status:
        """How the run stood when it was loaded."""
        return self.row.status

    @property
    def is_imported(self) -> bool:
        """Whether its readings came from a sheet."""
        return self.row.kind == RunKind.IMPORT

    @property
    def standards(self) -> list[StandardRow]:
        """The equipment that the results rest on."""
        return [row for row in self.equipment if row.rated != 0]

    def equipment_of(self, uut: int) -> list[StandardRow]:
        """Return the equipment that was used for one UUT."""
        return [row for row in self.equipment if row.uut in (None, uut)]

    def standards_of(self, uut: int) -> list[StandardRow]:
        """Return the equipment that one UUT's results rest on."""
        return [row for row in self.standards if row.uut in (None, uut)]

    def rule_of(self, item: int, uut: int) -> Text:
        """Return the decision rule that was asked for one UUT, in words, or an empty text."""
        return self.uuts[uut].rule if self.uuts[uut].rule and self.items[item].points else self.items[item].rule

    @property
    def is_verification(self) -> bool:
        """Whether its job is a verification (检定)."""
        return self.definition.job.get("kind") == "verification"

    def failed_checks(self, item: int, uut: int) -> list[ConditionRow]:
        """Return the checks of an item that one UUT failed. A no for a whole batch is of no UUT in particular."""
        own = (uut, None) if len(self.uuts) == 1 else (uut,)
        return [row for row in self.checks(item) if not row.ok and row.uut in own]

    def _conclusion_on(self, item: int, uut: int) -> Verdict | None:
        """Return a verification's result in one item. Its checks count, and an inspection fails at its first no."""
        is_whole, is_inspection = self._is_evaluated(item, uut), not self.items[item].points
        if self.failed_checks(item, uut) and (is_whole or is_inspection):
            return Verdict.FAIL
        if not is_whole:
            return None
        verdict, checks = worst_verdict(self.figures_of(item, uut)), self.checks(item, uut)
        if verdict in FAILING:
            return Verdict.FAIL
        if not all(row.ok for row in checks):
            return None
        return Verdict.PASS if is_inspection and checks else verdict

    def _conclusion(self, uut: int) -> Verdict | None:
        """Return a verification's result. One failed item settles it, but a pass needs every item."""
        results = [self._conclusion_on(item.item, uut) for item in self.items]
        if Verdict.FAIL in results:
            return Verdict.FAIL
        for item, result in zip(self.items, results, strict=True):
            has_something_to_judge = bool(item.points or self.checks(item.item, uut))
            if result is None and (has_something_to_judge or not self._is_evaluated(item.item, uut)):
                return None
        return Verdict.PASS if Verdict.PASS in results else None

    def verdict_of(self, uut: int, item: int | None = None) -> Verdict | None:
        """Return a UUT's overall result in one item, or in all. It has none while anything that counts is lacking."""
        if self.is_verification and self.status != Status.VOID:
            return self._conclusion(uut) if item is None else self._conclusion_on(item, uut)
        items = range(len(self.items)) if item is None else [item]
        if self.status == Status.VOID or not all(self._is_evaluated(each, uut) for each in items):
            return None
        return worst_verdict(row for each in items for row in self.figures_of(each, uut))

    @cached_property
    def figures(self) -> list[FigureRow]:
        """Every figure: by item and UUT, each point's in turn and then the item's own."""
        given = (row for row in self.figure_rows if row.kind in (FigureKind.NUMBER, FigureKind.TEXT, FigureKind.YES_NO))
        return sorted(given, key=lambda row: (row.item, row.uut, row.position is None, row.position or 0))

    @cached_property
    def _rows_by_uut(self) -> dict[tuple[int, int], list[FigureRow]]:
        """The rows of each item and UUT: first the figures in order, then the notes and marks."""
        rows: dict[tuple[int, int], list[FigureRow]] = {}
        others = (row for row in self.figure_rows if row.kind in (*NOTES, FigureKind.WHOLE))
        for row in (*self.figures, *others):
            rows.setdefault((row.item, row.uut), []).append(row)
        return rows

    def _rows_of(self, item: int, uut: int, *kinds: FigureKind) -> list[FigureRow]:
        return [row for row in self._rows_by_uut.get((item, uut), ()) if row.kind in kinds]

    def figures_of(self, item: int, uut: int) -> list[FigureRow]:
        """Return one item's figures for one UUT."""
        return self._rows_of(item, uut, FigureKind.NUMBER, FigureKind.TEXT, FigureKind.YES_NO)

    def notes_of(self, item: int, uut: int) -> list[FigureRow]:
        """Return the rows of the notes on one item and its points, for one UUT. A figure holds its own notes."""
        return self._rows_of(item, uut, *NOTES)

    def advice(self, uut: int) -> list[Text]:
        """Return the notes on a UUT's results that are for the laboratory, and not for the customer."""
        rows = (row for item in self.items for row in self._rows_of(item.item, uut, *ADVICE))
        return list(dict.fromkeys(row.title for row in rows))

    def has_caveat(self, item: int, uut: int) -> bool:
        """Return whether an item's method is only based on its specification."""
        return bool(self._rows_of(item, uut, FigureKind.CAVEAT))

    @cached_property
    def _points(self) -> dict[tuple[int, int], dict[int, StoredPoint]]:
        found: dict[tuple[int, int], dict[int, StoredPoint]] = {}
        for key in self._rows_by_uut:
            points = found[key] = {}
            for row in self.figures_of(*key):
                if row.position is not None:
                    point = points.setdefault(row.position, StoredPoint({}, []))
                    point.figures[row.name] = row
                    point.notes.extend(row.notes)
            for row in self.notes_of(*key):
                if row.position in points:
                    points[row.position].notes.append(row.title)
        return found

    def points_of(self, item: int, uut: int) -> list[StoredPoint]:
        """Return those of an item's points that have figures, for one UUT, in the order first visited."""
        return list(self._points.get((item, uut), {}).values())

    def beside(self, figure: FigureRow) -> StoredPoint:
        """Return the point of a figure. One of the whole item stands alone."""
        if figure.position is None:
            return StoredPoint({figure.name: figure}, list(figure.notes))
        return self._points[figure.item, figure.uut][figure.position]

    @property
    def with_budgets(self) -> list[FigureRow]:
        """Every figure that has an uncertainty."""
        return [row for row in self.figures if row.has_budget]

    def points_done(self, item: int, uut: int) -> int:
        """Return how many of an item's points have their figures, for one UUT."""
        return self.points_planned(item, uut) if self._is_evaluated(item, uut) else len(self.points_of(item, uut))

    def points_planned(self, item: int, uut: int) -> int:
        """Return at how many of an item's points a UUT is to be calibrated."""
        return self.uuts[uut].points or self.items[item].points

    def _is_evaluated(self, item: int, uut: int) -> bool:
        return bool(self._rows_of(item, uut, FigureKind.WHOLE))

    @property
    def fails(self) -> bool:
        """Whether any verdict is a fail."""
        if self.is_verification and any(self.verdict_of(row.uut) == Verdict.FAIL for row in self.uuts):
            return True
        return any(row.verdict in FAILING for row in self.figures)

    def on_record(self, kind: EventKind) -> Iterator[EventRow]:
        """Yield the events of a kind that count: those of the last revision, and of no superseded attempt."""
        start = next((event.seq for event in self.events if event.kind == EventKind.STATUS), 0)
        for event in self.events:
            # What follows from the definition is written before the run starts, and again with each revision.
            revision = event.revision or (0 if event.seq < start else self.definition.revision)
            if event.kind == kind and revision == self.definition.revision and stands(event, self.blocks):
                yield event

    def _remarks(self, kind: EventKind, of_figures: FigureKind, uut: int | None) -> list[Remark]:
        """Return what is on record for one UUT or for all. What holds for each of several is given once, of none."""
        found = [Remark(event.item, event.message, event.uut) for event in self.on_record(kind)]
        found += (Remark(row.item, row.title, row.uut) for row in self.figure_rows if row.kind == of_figures)
        if uut is not None:
            return list(dict.fromkeys(each._replace(uut=None) for each in found if each.uut in (None, uut)))
        of_whom: dict[Remark, set[int | None]] = {}
        for each in found:
            of_whom.setdefault(each._replace(uut=None), set()).add(each.uut)
        remarks = []
        for remark, uuts in of_whom.items():
            is_of_all = None in uuts or len(uuts) == len(self.uuts)
            remarks += [remark] if is_of_all else [remark._replace(uut=each) for each in sorted(uuts, key=str)]
        return remarks

    def deviations(self, uut: int | None = None) -> list[Remark]:
        """Return each departure from the specification, for one UUT or for all."""
        return self._remarks(EventKind.DEVIATION, FigureKind.DEVIATION, uut)

    def assumed(self, uut: int | None = None) -> list[Remark]:
        """Return what reaches a result although the laboratory has not stated it, for one UUT or for all."""
        return self._remarks(EventKind.ASSUMED, FigureKind.ASSUMED, uut)

    def conditions(self, *kinds: str) -> list[ConditionRow]:
        """Return the conditions of these kinds that count. Of those that the job gives, that is the last revision's."""
        rows = (row for row in self.observed if row.kind in kinds and stands(row, self.blocks))
        latest: dict[object, ConditionRow] = {}
        for row in rows:
            latest[(row.item, row.kind, row.instrument) if row.instrument in FROM_THE_JOB else row.id] = row
        return list(latest.values())

    def checks(self, item: int, uut: int | None = None) -> list[ConditionRow]:
        """Return the answers to an item's checks: all of them, or those that bear on one UUT."""
        rows = (row for row in self.conditions("check") if row.item == item)
        return [row for row in rows if uut is None or row.uut in (None, uut)]

    def _is_every_block(self, *states: BlockState) -> bool:
        count = sum(row.state in states for row in self.blocks.values())
        return count == sum(len(item.plan) for item in self.items)

    @cached_property
    def _has_every_block(self) -> bool:
        return self._is_every_block(BlockState.FINISHED)

    @property
    def is_past_resuming(self) -> bool:
        """Whether all that it lacks is a UUT that was left out. A finished block is never repeated for one."""
        return self.status == Status.PARTIAL and self._has_every_block

    def has_everything(self, uut: int) -> bool:
        """Return whether every planned block was done and every planned result is there, for one UUT.

        If it has only some of a batch's points, its evaluation says whether a block that was skipped matters to it.
        """
        if not all(self._is_evaluated(item.item, uut) for item in self.items):
            return False
        if self.uuts[uut].points:
            return self._is_every_block(BlockState.FINISHED, BlockState.SKIPPED)
        return self._has_every_block

    def is_whole(self, uut: int) -> bool:
        """Return whether the run has ended with all there for this UUT, whatever became of the others."""
        return self.status in (Status.COMPLETE, Status.PARTIAL) and self.has_everything(uut)

    def is_concluded(self, uut: int) -> bool:
        """Return whether a UUT's work is over: it is whole, or it is a verification that ended after a failed item."""
        has_failed = self.is_verification and self.status not in LIVE and self.verdict_of(uut) == Verdict.FAIL
        return has_failed or self.is_whole(uut)

    def digests_of(self, uut: int | None) -> list[str]:
        """Return the run's digest, and those before it since which only other UUTs have been changed."""
        digests = [self.digest]
        for event in reversed(self.events):
            if event.hash == digests[-1] and event.digest and event.leaves(uut):
                digests.append(event.digest)
        return digests

    def changes_to(self, uut: int | None) -> list[EventRow]:
        """Return the corrections, amendments and the like that bear on a UUT, oldest first."""
        found: list[EventRow] = []
        for event in self.events:
            if event.kind in CHANGES:
                found.append(event)
            elif found and event.leaves(uut):
                found.pop()
        return found

    def place_as_found(self, uut: int) -> int | None:
        """Return a UUT's index in `as_found`, if exactly one UUT there may be it."""
        found = self.as_found.uuts_like(self, uut) if self.as_found else []
        return found[0] if len(found) == 1 else None

    def uuts_like(self, other: "StoredRun", uut: int) -> list[int]:
        """Return the indexes of the UUTs that may be one of another run. Namesakes are told apart by their facts."""
        found = self.uuts_with_serial(other.uuts[uut].serial or "")
        if len(found) < 2:
            return found
        from testexec.procedure.keys.uut_identity import identities_in  # pydantic is slow to import

        own = identities_in(self.definition.job)
        return identities_in(other.definition.job)[uut].among({number: own[number] for number in found})

    def _covers_as_found(self, signoff: SignoffRow) -> bool:
        if self.as_found is None:
            return True
        place = self.place_as_found(signoff.uut)
        if signoff.as_found_digest is None:
            return all(change.time <= signoff.time for change in self.as_found.changes_to(place))
        return signoff.as_found_digest in self.as_found.digests_of(place)

    def standing_signoffs(self, uut: int) -> dict[SignStep, SignoffRow]:
        """Return a UUT's signatures by step. One lapses when what it signed changes, the as-found results included."""
        digests = self.digests_of(uut)
        own = (row for row in self.signoffs if row.uut == uut and row.digest in digests)
        return {row.step: row for row in own if self._covers_as_found(row)}

    def next_step(self, uut: int) -> SignStep | None:
        """Return the signature that is due next, or None once the certificate is issued."""
        return next((step for step in SignStep if step not in self.standing_signoffs(uut)), None)

    def certificates_of(self, uut: int) -> list[CertificateRow]:
        """Return every certificate that was issued for a UUT, oldest first."""
        return [row for row in self.certificates if row.uut == uut]

    def standing_certificate(self, uut: int) -> CertificateRow | None:
        """Return the certificate of the run as it now is, if one was issued."""
        issued = self.certificates_of(uut)
        if not issued or issued[-1].digest not in self.digests_of(uut):
            return None
        if self.as_found and SignStep.APPROVED not in self.standing_signoffs(uut):
            return None
        return issued[-1]

    def refuse_if_void(self) -> None:
        """Raise an InputError if the run has been voided."""
        if self.status == Status.VOID:
            reason = next((event.message for event in self.events if event.kind == EventKind.VOID), "")
            raise InputError(
                tr(
                    "run {id} is void ({reason}), and counts for nothing. Calibrate or import again.",
                    id=self.id,
                    reason=reason,
                )
            )

    def uuts_with_serial(self, serial: str) -> list[int]:
        """Return the indexes of the UUTs with a serial number. Of several, those typed exactly so come alone."""
        same = [row for row in self.uuts if row.serial and same_serial(row.serial, serial)]
        exact = [row for row in same if row.serial == serial]
        return [row.uut for row in exact or same]

    def uut_number(self, name: str | None) -> int:
        """Return the index of a UUT that is given by its serial number, or by its place counted from 1."""
        if name is None and len(self.uuts) == 1:
            return 0
        found = [row.uut for row in self.uuts if name == f"#{row.uut + 1}"]
        if name and not found:
            found = self.uuts_with_serial(name) or [row.uut for row in self.uuts if name == str(row.uut + 1)]
        if len(found) == 1:
            return found[0]
        if found:
            text = tr("several UUTs of run {id} have the serial number {serial}. Choose one by its place: {places}.")
            raise InputError(text.format(id=self.id, serial=name, places=", ".join(f"#{uut + 1}" for uut in found)))
        known = ", ".join(row.label for row in self.uuts)
        raise InputError(tr("run {id} has these UUTs: {known}. Choose one with --uut.", id=self.id, known=known))


def texts_of(remarks: Iterable[Remark]) -> list[Text]:
    """Return the remarks' texts, each once."""
    return list(dict.fromkeys(remark.text for remark in remarks))
