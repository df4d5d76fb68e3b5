"""The list of runs, and searching it by what it shows."""

import re
from collections.abc import Iterable
from itertools import islice

from testexec.base.serials import spelling
from testexec.base.words import Text, local_date, local_time, printable, tr
from testexec.store.database import Store
from testexec.store.queries.certificates import find_certificate
from testexec.store.queries.search import Searched, candidates, keywords
from testexec.store.rows import RunRow
from testexec.store.runs import list_runs, runs_with_ids
from testexec.views.labels import STATUSES, status_of

_SHORTEST_ID = 4  # ids are random, so a shorter word would match one now and then by chance
_TIME = "0000-00-00 00:00"
_DATE = re.compile(r"(\d{4})[-/.年](\d\d?)[-/.月](\d\d?)日?")


def _starts_a_part(word: str, numbers: str) -> bool:
    return re.search(f"(?<![0-9a-z]){re.escape(word)}", numbers) is not None


def _matches(found: Searched, words: list[str]) -> bool:
    run = found.run
    named = (run.sequence, run.title.say("both", " "), run.customer, run.serials, spelling(run.serials), found.keywords)
    ended = run.finished_at and local_date(run.finished_at)
    shown = keywords(local_time(run.time), ended, status_of(run).say("both", " "), *named)
    numbers = " ".join(keywords(number) for number in found.numbers)
    return all(
        word in shown or (len(word) >= _SHORTEST_ID and (run.id.startswith(word) or _starts_a_part(word, numbers)))
        for word in words
    )


def _is_stored(word: str) -> bool:
    """Return whether a word can only match stored text or a whole date, and not a status or a part of a time."""
    marked = (tr("{status}, SIM", status=status).say("both", " ") for status in STATUSES.values())
    timelike = re.sub(r"\d", "0", word) in _TIME and not re.match(r"(?!19|20)\d{4}|\d{4}-\d\d-\d\d", word)
    return not (timelike or word in keywords(*marked) or word.endswith(","))


def _found(store: Store, words: list[str], limit: int) -> list[RunRow]:
    narrowed = candidates(store, [*filter(_is_stored, words)])
    return list(islice((found.run for found in narrowed if _matches(found, words)), limit))


def _as_iso_date(word: str) -> str:
    """Return a word such as 2026/3/1 as 2026-03-01, and any other as it is."""
    if found := _DATE.fullmatch(word):
        year, month, day = found.groups()
        return f"{year}-{month:0>2}-{day:0>2}"
    return word


def search_runs(store: Store, search: str, limit: int) -> list[RunRow]:
    """Return the newest runs that match every word, in either language, and in any letter case or width.

    A certificate's whole number, or the text of a label's QR code, finds that certificate's run alone.
    """
    search = printable(search)
    if not (words := keywords(search).split()):
        return list_runs(store, limit)
    if issued := find_certificate(store, search.partition(" | ")[0].strip()):
        return runs_with_ids(store, [issued.run])
    dated = [_as_iso_date(word) for word in words]
    found = _found(store, words, limit)
    if dated != words:  # 2026/3/1 is a date, but may be a serial number too
        both = {run.id: run for run in (*found, *_found(store, dated, limit))}
        return sorted(both.values(), key=lambda run: run.time, reverse=True)[:limit]
    return found


def run_rows(runs: Iterable[RunRow]) -> list[list[Text | str]]:
    """Return a heading row, then a row for each run."""
    rows: list[list[Text | str]] = [
        [tr("Run"), tr("Started"), tr("Sequence"), tr("Status"), tr("Serial"), tr("Customer")]
    ]
    rows += ([r.id[:8], local_time(r.time), r.sequence, status_of(r), r.serials or "", r.customer or ""] for r in runs)
    return rows
