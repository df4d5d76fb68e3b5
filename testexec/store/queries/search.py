"""Narrowing a search of runs in SQL. It may let through runs that do not match, but never holds back one that does."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from testexec.base.errors import InputError
from testexec.base.numbers import parse_date, tidy
from testexec.store.database import Store
from testexec.store.rows import RunRow
from testexec.store.runs import KEYWORDS_HOLD, holding, runs_with_ids

_PAGE = 50
_MOST_WORDS = 10  # further ones are left to the caller, as a statement's size is limited
_LONGEST = 200
_LIKE = "LIKE ? ESCAPE '!'"


class Searched(NamedTuple):
    """A run, with its UUTs' keywords as last amended and the numbers of its certificates."""

    run: RunRow
    keywords: str
    numbers: list[str]


def keywords(*texts: object) -> str:
    """Return texts as one line in one letter case and width, as a search compares them."""
    return tidy(" ".join(str(text) for text in texts if text)).casefold()


def _runs_holding(word: str) -> tuple[str, list[str]]:
    """Return a query for the ids of the runs that may hold a word, and its values."""
    pattern = holding(word)
    parts = {
        f"SELECT run FROM uuts WHERE keywords IS NULL OR {KEYWORDS_HOLD}": [pattern],
        f"SELECT run FROM certificates WHERE number_key IS NULL OR number_key {_LIKE}": [pattern],
        "SELECT id FROM runs WHERE id >= ? AND id < ?": [word, word + "~"],
    }
    with suppress(ValueError, OverflowError):  # times are in UTC, so a local day may reach into those beside it
        around = [str(date.fromisoformat(word) + timedelta(days)) for days in (-1, 2)]
        parts |= {f"SELECT id FROM runs WHERE {name} >= ? AND {name} < ?": around for name in ("time", "finished_at")}
    return " UNION ALL ".join(parts), [value for values in parts.values() for value in values]


def _unlisted_keywords(store: Store, run: str, model: str | None) -> str:
    """Return the keywords of a UUT that was stored without them, as by release 1."""
    jobs = store.column("SELECT job FROM definitions WHERE run = ? ORDER BY seq DESC LIMIT 1", run)
    sheet = store.column("SELECT 1 FROM runs WHERE id = ? AND kind = 'import'", run)
    with suppress(InputError, ValueError, LookupError):
        return keywords(model, sheet and parse_date(str(json.loads(jobs[0])["calibrated"])))
    return keywords(model)


def _pages(store: Store, words: Sequence[str]) -> Iterator[list[str]]:
    """Yield ids, newest first. The first page is not narrowed, since a common word needs no more than that."""
    newest = "ORDER BY time DESC, rowid DESC"
    yield (first := store.column(f"SELECT id FROM runs {newest} LIMIT ?", _PAGE))
    asked = words[:_MOST_WORDS] if store.has_column("uuts", "keywords") else []
    queries, seen = [_runs_holding(word[:_LONGEST]) for word in asked], set(first)
    where = " AND ".join(f"id IN ({query})" for query, _ in queries) or "1 = 1"
    values = [value for _, own in queries for value in own]
    ids = [run for run in store.column(f"SELECT id FROM runs WHERE {where} {newest}", *values) if run not in seen]
    yield from (ids[start : start + _PAGE] for start in range(0, len(ids), _PAGE))


def candidates(store: Store, words: Sequence[str]) -> Iterator[Searched]:
    """Yield, newest first, the runs that may hold every word in their keywords, id, certificates or dates."""
    for page in filter(None, _pages(store, words)):
        among = f"WHERE run IN ({', '.join('?' * len(page))}) ORDER BY seq"
        uuts: dict[str, dict[int, str]] = {run: {} for run in page}
        numbers: dict[str, list[str]] = {run: [] for run in page}
        for row in store.rows(f"SELECT * FROM uuts {among}", *page):
            uuts[row["run"]][row["uut"]] = row.get("keywords") or _unlisted_keywords(store, row["run"], row["model"])
        for row in store.rows(f"SELECT run, number FROM certificates {among}", *page):
            numbers[row["run"]].append(row["number"])
        yield from (
            Searched(run, " ".join(uuts[run.id].values()), numbers[run.id]) for run in runs_with_ids(store, page)
        )
