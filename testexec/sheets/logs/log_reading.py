"""Reading a logger's own export: its header, which may follow a long preamble, and the time of each scan."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from testexec.base.cells import refuse_if_faulty
from testexec.base.errors import InputError, at, clip
from testexec.base.grids import MAX_COLUMNS, Cells, RawTable, read_grids
from testexec.base.numbers import parse_number, tidy
from testexec.base.spreadsheets import HEADER_WITHIN, HeaderColumn, Row, body_of, header_in, with_marks
from testexec.base.words import tr
from testexec.sheets.layout import REQUIRED, column_names

PREAMBLE = 500  # rows at most, since it may list each channel's settings
DAY = 86_400  # seconds
_BELOW_THE_HEADER = 4  # rows that may give units, before the first scan
_TIME_TITLE = re.compile(r"time|date|clock|elapsed|zeit|datum|时间|日期|时刻", re.IGNORECASE)
_ABOUT_A_CHANNEL = re.compile(r"\b(time|timestamp|date|seconds|alarm|status)\b|时间|日期|报警|状态", re.IGNORECASE)
_ELAPSED_IN = re.compile(r"[(\[/] ?(s|sec|seconds|秒|min|minutes|分钟?)[)\]]?$", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4} ?[-/.年] ?(?:\d{1,2}|[A-Za-z]{3}) ?[-/.月] ?\d{1,4} ?日?")
_CLOCK = re.compile(
    r"(?P<before>上午|下午)? ?(?P<hour>\d{1,3})[:时](?P<minute>[0-5]\d)分?"
    r"(?::?(?P<second>[0-5]\d)秒?(?:[.,:](?P<fraction>\d{1,9}))?)? ?(?P<after>[AP]M)?(?:Z| ?[-+]\d\d:?\d\d)?",
    re.IGNORECASE,
)


class Moment(NamedTuple):
    """A time as a log or a person writes it.

    `date` has its parts in the order written, since 03/04/2026 does not say which is the month. It may be empty.
    """

    date: tuple[str, ...]
    seconds: float  # since midnight, or since the log began


class Scan(NamedTuple):
    """One row of a log. `seconds` count from the midnight before the log began, and `time` is as the log gives it."""

    row: Row
    moment: Moment
    seconds: float
    time: str


@dataclass(frozen=True)
class Log:
    """A logger's export. The columns of its rows are named by their index, as a text."""

    path: Path
    titles: dict[int, str]  # of the columns that may hold readings
    units: dict[int, str]  # from a row of units below the header
    scans: list[Scan]


def _date_in(text: str) -> tuple[tuple[str, ...], str]:
    """Return the parts of the date that a text starts with, if it does, and the rest."""
    found = _DATE.match(text)
    if not found:
        return (), text
    parts = tuple(part.lstrip("0").lower() for part in re.findall(r"\d+|[A-Za-z]+", found[0]))
    return parts, text[found.end() :].lstrip(" T,")


def moment_of(text: str) -> Moment | None:
    """Return the time of day in a text, with its date if it has one, or None if it is no such text."""
    date, rest = _date_in(tidy(text[:60]))
    clock = _CLOCK.fullmatch(rest)
    if not clock:
        return None
    hour = int(clock["hour"])
    if half := (clock["before"] or clock["after"] or "").upper():
        hour = hour % 12 + (12 if half in ("PM", "下午") else 0)
    seconds = float(f"{clock['second'] or 0}.{clock['fraction'] or 0}")
    return Moment(date, 3600 * hour + 60 * int(clock["minute"]) + seconds)


class _TimeColumns(NamedTuple):
    """Where a log gives its time. `unit` is the seconds in one unit of a column of plain numbers, or else zero."""

    time: int
    date: int | None = None
    unit: int = 0

    def text(self, cells: Cells) -> str:
        time = cells[self.time].strip() if self.time < len(cells) else ""
        if self.date is None or self.date >= len(cells):
            return time
        return f"{cells[self.date].strip().removesuffix(' 00:00:00')} {time}"

    def moment(self, cells: Cells) -> Moment | None:
        text = self.text(cells)
        if not self.unit:
            return moment_of(text)
        if re.fullmatch(r"\d{1,9}([.,]\d+)?(e0)?", text):
            return Moment((), parse_number(text.replace(",", ".")) * self.unit)
        return None


def _time_columns(titles: Cells, first: Cells) -> _TimeColumns | None:
    """Return the columns of the time, if a header names them and `first` is a scan."""
    named = [index for index, title in enumerate(titles[: len(first)]) if _TIME_TITLE.search(title[:100])]
    # A workbook's date comes with a time of midnight.
    dates = [index for index in named if _DATE.fullmatch(tidy(first[index][:60]).removesuffix(" 00:00:00"))]
    times = [index for index in named if moment_of(first[index])]
    for time in times:
        moment = moment_of(first[time])
        if moment and not moment.date:
            return _TimeColumns(time, dates[0] if dates else None)
    if times:
        return _TimeColumns(times[0])
    for index in named:
        if unit := _ELAPSED_IN.search(tidy(titles[index][:100])):
            return _TimeColumns(index, unit=60 if unit[1].lower()[0] in "m分" else 1)
    return None


def log_header(top: Sequence[Cells]) -> tuple[int, _TimeColumns] | None:
    """Return the index of a log's header among a table's first rows, with its time columns, or None if it is no log."""
    for index, titles in enumerate(top):
        if sum(map(bool, titles)) < 2 or not any(_TIME_TITLE.search(title[:100]) for title in titles):
            continue
        if any(moment_of(title) or _DATE.fullmatch(title) for title in titles):
            continue  # a line of the preamble, such as the time when the log was started
        below = [row for row in top[index + 1 : index + 3 * _BELOW_THE_HEADER] if any(row)]
        for first, second in itertools.pairwise(below[: _BELOW_THE_HEADER + 1]):
            columns = _time_columns(titles, first)
            if columns and columns.moment(first) and columns.moment(second):
                return index, columns
            if any(map(moment_of, first)):
                break
    return None


def _opens_a_sheet(titles: Cells) -> bool:
    """Return whether a row is a reading sheet's header, if perhaps misspelt. It may have a column for the time too."""
    return len(header_in(titles, column_names()).keys() & set(REQUIRED)) > 1


def read_log(path: Path) -> Log | None:
    """Return the log in a file, or None if it holds none."""
    logs = []
    for grid in read_grids(path):
        top = [] if grid.is_hidden else list(itertools.islice(grid.rows, PREAMBLE))
        if any(map(_opens_a_sheet, top[:HEADER_WITHIN])):
            return None
        if found := log_header(top):
            logs.append(_log(path, grid, top, *found))
            if grid.delimiter:
                break
    if len(logs) > 1:
        raise InputError(tr("two worksheets hold such a table. Hide or remove the one not meant."), place=path)
    return logs[0] if logs else None


def _log(path: Path, grid: RawTable, top: list[Cells], start: int, time: _TimeColumns) -> Log:
    titles = [title.strip() for title in top[start][:MAX_COLUMNS]]
    header = {str(index): HeaderColumn(index) for index in range(len(titles))}
    numbered = enumerate(itertools.chain(top[start + 1 :], grid.rows), start + 2)
    body = list(body_of(path, numbered, header, top[start], grid.delimiter))
    named = {index: title for index, title in enumerate(titles) if title and index not in (time.time, time.date)}
    channels = {index: title for index, title in named.items() if not _ABOUT_A_CHANNEL.search(title[:100])}
    header = with_marks(header, [cells for _, cells in body], [*map(str, channels)], grid.delimiter)
    rows = [Row(path, number, cells, header) for number, cells in body]
    timed = [(row, time.moment([*row.cells.values()])) for row in rows]
    above = [row for row, _ in itertools.takewhile(lambda pair: pair[1] is None, timed)]
    while timed[-1][1] is None:  # a footer, such as each channel's mean
        timed.pop()
    units = {index: row[str(index)] for row in above for index in channels if row[str(index)]}
    return Log(path, channels, units, list(_scans(timed[len(above) :], time)))


def _scans(timed: Sequence[tuple[Row, Moment | None]], time: _TimeColumns) -> Iterator[Scan]:
    """Yield the scans. A day has passed where the date changes or, in a log with no dates, where the clock wraps."""
    before, midnight = None, 0.0
    for row, moment in timed:
        text = time.text([*row.cells.values()])
        with at(row):
            refuse_if_faulty(row[str(time.time)])
            if moment is None:
                cause = tr("{text!r} is not a time. If another log begins here, give each a file of its own.")
                raise InputError(cause.format(text=clip(text)))
            has_wrapped = before and not (moment.date or time.unit) and moment.seconds < before.seconds - 0.75 * DAY
            if before and (moment.date != before.date or has_wrapped):
                midnight += DAY
            elif before and moment.seconds < before.seconds:
                raise InputError(tr("the time goes back here. Put the oldest row first, or split the log here."))
        before = moment
        yield Scan(row, moment, midnight + moment.seconds, text)
