"""Which of a log's scans belong to which reading of a plan.

Nothing is inferred from the readings. A person says when each point's began, and the plan says how many follow and
how far apart.
"""

import bisect
import itertools
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from testexec.base.errors import InputError, at, clip
from testexec.base.words import duration, tr
from testexec.procedure import steps
from testexec.procedure.plan import Procedure
from testexec.sheets.logs.log_reading import DAY, Log, Scan, moment_of
from testexec.units import Quantity

_JITTER = 0.1  # share of a planned wait by which a scan may be early or late
_GAP = 3  # times a log's usual interval, beyond which scans no longer follow each other


class Wanted(NamedTuple):
    """One reading of a plan, with the number of its block."""

    block: int
    read: steps.Read
    role: str


@dataclass
class Turn:
    """The readings that one scan gives, `wait` seconds after the scan before. With no wait it is the next scan."""

    wait: float
    readings: list[Wanted] = field(default_factory=list)


class Stay(NamedTuple):
    """A stay at one point, from its first reading until the source is changed."""

    point: Quantity
    turns: list[Turn]


def stops_of(procedure: Procedure) -> list[Stay]:
    """Return a plan's stops. A scan gives each role one reading, so a role that is read again takes another."""
    stops: list[Stay] = []
    levels: dict[str, object] = {}  # at which each role has been read in this stop
    wait = 0.0
    for block, step in procedure.walk():
        if isinstance(step, steps.Set | steps.Settle) or step.asks_a_person():
            levels = {}
        elif isinstance(step, steps.Hold):
            wait += step.seconds
        for read in step.planned_reads():
            level = (read.point, read.conditions, read.direction)
            if not levels or any(levels.get(role, level) != level for role in read.order):
                stops.append(Stay(read.point, [Turn(0.0)]))
                levels, wait = {}, 0.0
            levels |= dict.fromkeys(read.order, level)
            turns = stops[-1].turns
            for role in read.order * read.repeats:
                if wait or any(wanted.role == role for wanted in turns[-1].readings):
                    turns.append(Turn(wait))
                turns[-1].readings.append(Wanted(block, read, role))
                wait = 0.0
    return stops


def _usual_interval(log: Log) -> float:
    intervals = [later.seconds - earlier.seconds for earlier, later in itertools.pairwise(log.scans)]
    return statistics.median([interval for interval in intervals if interval] or [0.0])


def _first_at(log: Log, text: str, usual: float) -> int:
    """Return the index of the first scan at or after a time, which may have a date as the log writes it."""
    moment = moment_of(text)
    if moment is None:
        raise InputError(tr("{text!r} is not a time. Write it like 22:30 or 22:30:15.", text=clip(text)))
    midnights = {scan.seconds - scan.moment.seconds for scan in log.scans if moment.date in ((), scan.moment.date)}
    found = []
    for midnight in sorted({DAY * round(each / DAY) for each in midnights}):
        index = bisect.bisect_left(log.scans, midnight + moment.seconds, key=lambda scan: scan.seconds)
        if index < len(log.scans) and log.scans[index].seconds - midnight - moment.seconds <= max(60, _GAP * usual):
            found.append(index)
    if not found:
        cause = tr("the log has no scan at that time. It runs from {first} to {last}.")
        raise InputError(cause.format(first=log.scans[0].time, last=log.scans[-1].time))
    if len(found) > 1:
        cause = tr("the log has that time on several days. Add the date as it does: {like}")
        raise InputError(cause.format(like=log.scans[found[0]].time))
    return found[0]


def _next(log: Log, index: int, wait: float, usual: float) -> int:
    """Return the index of the scan that comes `wait` seconds after that at `index`, or next if there is no wait."""
    scans, before = log.scans, log.scans[index]
    due = before.seconds + wait
    later = bisect.bisect_left(scans, due, lo=index + 1, key=lambda scan: scan.seconds)
    candidates = [each for each in (later - 1, later) if index < each < len(scans)]
    if not candidates or scans[-1].seconds < due - _JITTER * wait:
        raise InputError(tr("the log ends before this point has all its readings. Start it earlier."), place=before.row)
    nearest = min(candidates, key=lambda each: abs(scans[each].seconds - due))
    miss = abs(scans[nearest].seconds - due)
    if wait and miss > _JITTER * wait:
        cause = tr(
            "the sequence takes its next reading {wait} later, and the log has no scan then. Its usual interval is "
            "{usual}. Choose another start, or give the sequence's wait with --set."
        )
        raise InputError(cause.format(wait=duration(wait), usual=duration(usual)), place=before.row)
    if not wait and miss > _GAP * usual:
        raise InputError(tr("the log has a gap after this row. Choose another start."), place=before.row)
    return nearest


def _starts(stops: Sequence[Stay], given: Sequence[str]) -> list[str]:
    """Return the time that is given for each stop. Those of a point that is visited again are taken in turn."""
    times: dict[int, str] = {}
    for text in given:
        point, _, time = text.partition("=")
        with at(f"--at {clip(text)}"):
            for number, stop in enumerate(stops):
                if number not in times and _is_at(point, stop.point):
                    times[number] = time
                    break
            else:
                raise _not_one_each(stops)
    if len(times) < len(stops):
        raise _not_one_each(stops)
    return [times[number] for number in range(len(stops))]


def _is_at(text: str, point: Quantity) -> bool:
    level = Quantity.parse(text, point.unit)
    return level.unit.fits(point.unit) and str(Quantity(round(level.to(point.unit), 9), point.unit)) == str(point)


def _not_one_each(stops: Sequence[Stay]) -> InputError:
    flags = " ".join(f'--at "{stop.point}=HH:MM"' for stop in stops[:30])
    text = tr("say once for each point when its readings began: {flags}. For other points, add --set points=….")
    return InputError(text.format(flags=flags))


def scans_for(stops: Sequence[Stay], log: Log, given: Sequence[str]) -> list[list[Scan]]:
    """Return the scan of each turn of each stop. `given` has a start for each, such as "40 °C=22:30".

    A plan with one stop needs none if it takes the log from its first scan to its last.
    """
    usual = _usual_interval(log)
    is_whole_log = len(stops) == 1 and not given
    starts = [0]
    if not is_whole_log:
        starts = []
        for stop, time in zip(stops, _starts(stops, given), strict=True):
            with at(f"--at {stop.point}={clip(time)}"):
                starts.append(_first_at(log, time, usual))
    taken = []
    for stop, start in zip(stops, starts, strict=True):
        indices = [start]
        with at(str(stop.point)):
            for turn in stop.turns[1:]:
                indices.append(_next(log, indices[-1], turn.wait, usual))
        taken.append(indices)
    if is_whole_log and taken[0][-1] < len(log.scans) - 1:
        raise _not_one_each(stops)
    for (earlier, stop), (later, other) in itertools.pairwise(zip(taken, stops, strict=True)):
        if earlier[-1] >= later[0]:
            cause = tr("the readings at {other} must begin after those at {one}, which last until {time}. Mend --at.")
            raise InputError(cause.format(one=stop.point, other=other.point, time=log.scans[earlier[-1]].time))
    return [[log.scans[index] for index in indices] for indices in taken]
