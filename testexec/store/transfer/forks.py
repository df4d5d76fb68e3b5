"""Settling two copies of a run that have gone separate ways, with both kept.

A run has one chain. The rows of the other way are added to it whole, in the table `set_aside`. That is a change like
any other: the run's signatures lapse, and its certificates are in doubt until a person signs it anew or voids it.
"""

import json
from collections.abc import Iterable, Iterator, Sequence

from testexec.base.enums import CHANGES, EventKind, Status
from testexec.base.words import Text, joined, tr
from testexec.store.connection import Record
from testexec.store.database import Store
from testexec.store.journal import Journal
from testexec.store.runs import load_run
from testexec.store.schema import JOURNAL
from testexec.store.verify import chain

Row = tuple[str, Record]  # with the name of its table
_FOUND_BY = ("number", "amends", "digest", "uut", "format", "lang")  # the columns that find a certificate again
_OF_SETTLING = (EventKind.FORK, EventKind.UNAFFECTED)


def _originals(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield all that a copy holds, with each row that is set aside as it was first written."""
    for table, row in rows:
        if table == "set_aside":
            content = {} if row["content"] is None else {"content": row["content"]}
            yield row["source"], json.loads(row["fields"]) | content
        elif table != "events" or row["kind"] not in _OF_SETTLING:
            yield table, row


def only_in(one: Iterable[Row], other: Iterable[Row]) -> list[Row]:
    """Return the rows of one copy that the other has neither in its chain nor set aside."""
    held = {row["hash"] for _, row in _originals(other)}
    return [(table, row) for table, row in _originals(one) if row["hash"] not in held]


def is_void(rows: Sequence[Row]) -> bool:
    """Return whether a copy has been voided."""
    return bool(rows[0][1]["status"] == Status.VOID)


def parts_at(ours: Sequence[str], theirs: Iterable[str]) -> int | None:
    """Return the `seq` at which two chains of hashes differ, or None if one is the start of the other."""
    return next((seq for seq, (a, b) in enumerate(zip(ours, theirs, strict=False)) if a != b), None)


def _columns(table: str, row: Record) -> Record:
    return {key: row[key] for key in JOURNAL[table] if row.get(key) is not None}


def _follow(store: Store, run: str, ours: Sequence[Row], theirs: Sequence[Row]) -> None:
    """Put the other copy's rows in place of this one's, from where they part."""
    start = parts_at([row["hash"] for _, row in ours], (row["hash"] for _, row in theirs))
    start = len(ours) if start is None else start
    for table in JOURNAL:
        if table != "runs":
            store.write(f"DELETE FROM {table} WHERE run = ? AND seq >= ?", [run, start])
    for table, row in theirs[start:]:
        columns = _columns(table, row)
        names, marks = ", ".join(f"[{name}]" for name in columns), ", ".join("?" * len(columns))
        store.write(f"INSERT INTO {table} ({names}) VALUES ({marks})", [*columns.values()])
    state = theirs[0][1]
    store.write(
        "UPDATE runs SET status = ?, finished_at = ? WHERE id = ?", [state["status"], state["finished_at"], run]
    )


def _summary(rows: Sequence[Row]) -> Text:
    said: list[Text] = []
    for table, row in rows:
        if table == "events" and row["kind"] in CHANGES:
            said.append(Text(row["message"], row.get("message_zh") or ""))
        elif table == "certificates":
            said.append(tr("certificate {number}", number=row["number"]))
    return tr("Another copy of this run went its own way, and is set aside ({what})", what=joined(said) or "—")


def _set_aside(journal: Journal, rows: Sequence[Row]) -> None:
    before = load_run(journal.store, journal.run)
    for table, row in rows:
        fields = _columns(table, row)
        content = fields.pop("content", None)
        found_by = {key: fields.get(key) for key in _FOUND_BY if table.startswith("certificate")}
        journal.add(
            "set_aside", source=table, original=row["hash"], fields=json.dumps(fields), content=content, **found_by
        )
    journal.event(EventKind.FORK, _summary(rows))
    if all(table == "signoffs" for table, _ in rows):
        every = " ".join(str(row.uut) for row in before.uuts)
        journal.event(EventKind.UNAFFECTED, tr("It had only sign-offs."), digest=before.digest, unaffected=every)
    voids = [row for table, row in rows if table == "events" and row["kind"] == EventKind.VOID]
    if voids and before.status != Status.VOID:
        journal.event(EventKind.VOID, Text(voids[0]["message"]))
        journal.set_status(Status.VOID)


def settle(store: Store, run: str, theirs: Sequence[Row], follow: bool = False) -> None:
    """Make a store's copy of a run hold all that another copy does too. A void in either voids it.

    Its own way stays the run's, unless it is to `follow` the other's, or the other has settled them already.
    """
    with Journal(store, run) as journal, journal.together():
        ours = list(chain(store, run))
        aside = only_in(ours, theirs)
        if follow or not aside:
            _follow(store, run, ours, theirs)
        else:
            aside = only_in(theirs, ours)
        if aside:
            _set_aside(journal, aside)
