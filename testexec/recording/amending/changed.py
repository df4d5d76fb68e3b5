"""What a correction or an amendment has changed: in words, and for which of a run's UUTs."""

from collections.abc import Iterator
from typing import Any

from testexec.base.enums import EventKind
from testexec.base.toml_files import Data
from testexec.base.words import Text, joined, labelled, tr
from testexec.bench.station import OPERATOR
from testexec.recording.amending.job import uuts_in
from testexec.recording.amending.key_wording import KeyWording
from testexec.recording.recompute import Change, changes_in
from testexec.store.journal import Journal
from testexec.store.rows import FigureRow
from testexec.store.runs import load_run
from testexec.store.stored_run import StoredRun, texts_of

CHANGED = tr("Changed: {change}")


KeyPath = tuple[str | int, ...]


def _flattened(keys: Data, above: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _flattened(value, (*above, key))
        else:
            yield (*above, key), value


def _telling(keys: Data) -> dict[KeyPath, Any]:
    """The operator fills any role that a sheet's station leaves out, so that is no news."""
    return {path: value for path, value in _flattened(keys) if not (path[0] == "roles" and value == OPERATOR)}


def _facts_of(run: StoredRun) -> dict[KeyPath, Any]:
    job, station = run.definition.job, run.definition.station or {}
    keys = {key: value for key, value in job.items() if key != "uut"}
    keys["uut"] = dict(enumerate(uuts_in(job)))
    keys |= {key: station.get(key, {}) for key in ("laboratory", "instruments", "measurement_standards", "roles")}
    return _telling(keys)


def changed_facts(before: StoredRun, now: StoredRun) -> Iterator[Text]:
    """Yield a line for each key of the job and the station that differs."""
    old, new, wording = _facts_of(before), _facts_of(now), KeyWording(before)
    for path in old | new:
        if old.get(path) != new.get(path):
            was, has_become = (wording.value(path, facts.get(path)) for facts in (old, new))
            change = Text("{old} → {new}").format(old=was, new=has_become)
            yield CHANGED.format(change=labelled(wording.key(path), change))


def _place(row: FigureRow) -> tuple[int, int, int | None, str]:
    return row.item, row.uut, row.position, row.name


def changed_results(before: StoredRun, now: StoredRun) -> Iterator[Text]:
    """Yield a line for each figure and each deviation that differs, is new or has gone."""
    had = {_place(row) for row in before.figures}
    changes = changes_in(before, {_place(row): row._asdict() for row in now.figures})
    for row in now.figures:
        if _place(row) not in had:
            changes.append(Change(row, {row.name: (None, str(row.answer) if row.value is None else row.value)}))
    for change in changes:
        where: list[Text | str] = []
        if len(now.uuts) > 1:
            where.append(now.uuts[change.result.uut].label)
        if len(now.items) > 1:
            item = now.items[change.result.item]
            where.append(Text(item.name, item.title.zh))
        yield CHANGED.format(change=joined([*where, change.text], ", "))
    old, new = texts_of(before.deviations()), texts_of(now.deviations())
    yield from (tr("No longer a deviation: {text}", text=text) for text in old if text not in new)
    yield from (tr("Deviation: {text}", text=text) for text in new if text not in old)


def _all_that_is_signed(run: StoredRun, uut: int) -> tuple[object, ...]:
    """Return all that one UUT's certificate is made from, but for its readings and the times of its rows."""
    own = uuts_in(run.definition.job)[uut]
    shared = {key: value for key, value in run.definition.job.items() if key != "uut" and key not in own}
    # An amendment pins the points, which were only implied before.
    stated = [{**(item.get("stated") or {}), "points": None} for item in run.definition.sequence["items"]]
    figures = {
        _place(row): row._replace(id="", seq=0, time="", result=None) for row in run.figure_rows if row.uut == uut
    }
    equipment = [row._replace(revision=None) for row in run.equipment_of(uut)]
    remarks = set(run.deviations(uut)), set(run.assumed(uut))
    station = _telling(run.definition.station or {})
    return own, shared, station, stated, run.uuts[uut], run.items, equipment, figures, remarks


def note_unaffected(journal: Journal, before: StoredRun, named: int | None = None) -> list[str]:
    """After a change, record which UUTs it left as they were, so that their signatures stand. Return their labels.

    The UUT that is `named` counts as changed. So do all if none is, since that is how a run is signed anew.
    """
    if len(before.uuts) == 1:
        return []
    now = load_run(journal.store, before.id)
    same = [
        row
        for row in now.uuts
        if row.uut != named and _all_that_is_signed(before, row.uut) == _all_that_is_signed(now, row.uut)
    ]
    if len(same) in (0, len(now.uuts)):
        return []
    text = tr("That change leaves these UUTs as they were: {places}.", places=", ".join(f"#{r.uut + 1}" for r in same))
    journal.event(EventKind.UNAFFECTED, text, digest=before.digest, unaffected=" ".join(str(r.uut) for r in same))
    return [row.label for row in same]
