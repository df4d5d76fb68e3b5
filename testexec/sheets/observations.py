"""What a run at the bench watches, and a form has a cell for: the return to zero, and a level that must stay steady."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from testexec.base.enums import EventKind
from testexec.base.errors import InputError, at
from testexec.base.figure_names import DIRECTIONS
from testexec.base.spreadsheets import Row
from testexec.base.words import Text, capitalised, joined, tr
from testexec.procedure import steps
from testexec.procedure.describe import band_text, observed_name
from testexec.procedure.keys.typed_values import plain, spellings
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.plausibility import refuse_if_no_reading
from testexec.recording.item_recorder import ItemRecorder
from testexec.units import Quantity, Unit, parse_unit

_ZERO = "zero"  # the kind of a return to zero. A steady level's is its role


class Observation(NamedTuple):
    """One level to note. It must be within `band` of its `target`, or else of the observation that it `follows`."""

    kind: str
    name: Text
    unit: Unit
    band: float
    target: float | None = None
    follows: Text | None = None


def _returns_to_zero(procedure: Procedure) -> Iterator[Observation]:
    directions = {block: read.direction for block, read in procedure.reads}
    checks = [
        (directions.get(block, ""), step) for block, step in procedure.walk() if isinstance(step, steps.CheckZero)
    ]
    in_all, so_far = Counter(direction for direction, _ in checks), Counter[str]()
    for direction, step in checks:
        so_far[direction] += 1
        number = so_far[direction] if in_all[direction] > 1 else None
        name = joined(filter(None, [tr("Return to zero"), DIRECTIONS.get(direction), number]), ", ")
        yield Observation(_ZERO, name, step.target.unit, step.band, step.target.value)


def _steady_levels(procedure: Procedure) -> Iterator[Observation]:
    windows: dict[tuple[int, str], steps.Window] = {}
    for block, step in procedure.walk():
        if isinstance(step, steps.Count):
            windows |= {(block, window.role): window for window in step.windows if window.steady}
    so_far = Counter[str]()
    for window in windows.values():
        so_far[window.role] += 1
        named = {"what": capitalised(observed_name(window.role, window.target.unit)), "number": so_far[window.role]}
        start = tr("{what}, point {number}, at the start", **named)
        end = tr("{what}, point {number}, at the end", **named)
        yield Observation(window.role, start, window.target.unit, window.band)
        yield Observation(window.role, end, window.target.unit, window.band, follows=start)


def observations_of(procedure: Procedure) -> list[Observation]:
    """Return what a form asks to have noted, besides the readings."""
    return [*_returns_to_zero(procedure), *_steady_levels(procedure)]


def observed_in(rows: Sequence[Row], procedure: Procedure) -> dict[Observation, Quantity | None]:
    """Return the level in each row, or None for one that is left blank. Its point's column names it."""
    found: dict[Observation, Quantity | None] = {}
    asked = observations_of(procedure)
    for row in rows:
        named = [each for each in asked if each not in found and plain(row["point"]) in spellings(each.name)]
        if named and row["value"] in ("", "/"):
            found[named[0]] = None
        elif named:
            with at(row):
                level = Quantity.parse(row["value"], parse_unit(row["unit"]) if row["unit"] else named[0].unit)
                refuse_if_no_reading(level)
                level.to(named[0].unit)
            found[named[0]] = level
        elif row["value"]:
            raise InputError(tr("the plan has no such observation left. Start from `testexec sheet`."), place=row)
    return found


def record_observed(recorder: ItemRecorder, observed: dict[Observation, Quantity | None], source: str) -> None:
    """Store each level, with a deviation if it is outside its band, and a note for those that were left blank."""
    levels: dict[Text | None, float] = {}
    for observation, noted in observed.items():
        if noted is None:
            continue
        level = recorder.assignment.equipment(observation.kind).corrected(noted)
        value = levels[observation.name] = level.to(observation.unit)
        centre = levels.get(observation.follows, observation.target)
        is_within = centre is None or round(abs(value - centre), 9) <= observation.band
        recorder.condition(observation.kind, observation.name, is_within, level, source)
        if centre is not None and not is_within:
            text = tr("{name}: {level}, which is not within {band} of {centre}.")
            band, about = band_text(observation.band, observation.unit), Quantity(centre, observation.unit)
            recorder.event(
                EventKind.DEVIATION, text.format(name=observation.name, level=level, band=band, centre=about)
            )
    if blank := [observation.name for observation, noted in observed.items() if noted is None]:
        recorder.event(EventKind.NOTE, tr("Not noted on the form: {names}.", names=joined(blank)))
