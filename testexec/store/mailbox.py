"""How a viewer and a run talk: requests and answers one way, progress and prompts the other."""

import json
from typing import NamedTuple

from testexec.base.enums import LIVE, Health, PromptKind, Request
from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.store.database import Store
from testexec.store.journal import new_id, stamp
from testexec.store.rows import PromptRow
from testexec.store.runs import find_run, unfinished_runs


class Progress(NamedTuple):
    """What a run is doing just now. Times left are in seconds."""

    doing: Text
    item: int
    block: int | None
    readings: dict[str, str]  # the setpoint and each role's last reading, with their units
    health: dict[str, Health]  # by instrument
    band: tuple[float, float] | None  # while settling: the target, and how far from it a reading may be
    holding: bool  # whether the reading is inside that band
    polls: list[tuple[float, float]]  # seconds into the settling, and the reading
    step_left: float
    left: float
    finish: str
    updated: str


def running(store: Store, name: str | None) -> str:
    """Return the id of the run that is named, or of the only one going. Raise an InputError if it is not going."""
    if name is not None:
        run = find_run(store, name)
        if run.status not in LIVE:
            raise InputError(
                tr(
                    "run {run} is {status}, not going. `testexec resume` carries a run on.",
                    run=run.id,
                    status=tr(str(run.status)),
                )
            )
        return run.id
    going = [row.id for row in unfinished_runs(store) if row.status in LIVE]
    if len(going) != 1:
        raise InputError(
            tr("several runs are going. Name one: {ids}.", ids=", ".join(going)) if going else tr("no run is going.")
        )
    return going[0]


def send(store: Store, run: str, kind: Request, **details: str) -> None:
    """Post a request to a run that is going."""
    store.mailbox.put("requests", id=new_id(), run=run, time=stamp(), kind=kind, details=json.dumps(details), handled=0)


def take(store: Store, run: str) -> tuple[Request, dict[str, str]] | None:
    """Return a run's oldest waiting request with its details, and mark it as handled. Return None if none waits."""
    row = store.mailbox.row("SELECT * FROM requests WHERE run = ? AND handled = 0 ORDER BY rowid LIMIT 1", run)
    if row is None:
        return None
    store.mailbox.write("UPDATE requests SET handled = 1 WHERE id = ?", [row["id"]])
    return Request(row["kind"]), json.loads(row["details"])


def waiting(store: Store, run: str) -> set[Request]:
    """The kinds of the requests that have not been taken."""
    return set(map(Request, store.mailbox.column("SELECT kind FROM requests WHERE run = ? AND handled = 0", run)))


def clear(store: Store, run: str) -> None:
    """Delete a run's requests, prompts and progress, so that those of an ended process do not reach the next."""
    with store.mailbox.transaction():
        for table, column in (("requests", "run"), ("prompts", "run"), ("live", "id")):
            store.mailbox.write(f"DELETE FROM {table} WHERE {column} = ?", [run])


def publish(store: Store, run: str, progress: Progress) -> None:
    """Tell viewers what a run is doing."""
    state = {**progress._asdict(), "doing": [progress.doing.en, progress.doing.zh]}
    store.mailbox.put("live", id=run, time=progress.updated, state=json.dumps(state))


def progress(store: Store, run: str) -> Progress | None:
    """Return what a run last said that it is doing, or None if it has said nothing yet."""
    states = map(json.loads, store.mailbox.column("SELECT state FROM live WHERE id = ?", run))
    return next((Progress(**{**state, "doing": Text(*state["doing"])}) for state in states), None)


def post(store: Store, run: str, kind: PromptKind, text: Text, unit: str) -> str:
    """Open a prompt for viewers to answer, and return its id."""
    prompt = new_id()
    store.mailbox.put(
        "prompts", id=prompt, run=run, time=stamp(), kind=kind, text=text.en, text_zh=text.zh, unit=unit, open=1
    )
    return prompt


def open_prompt(store: Store, run: str) -> PromptRow | None:
    """Return a run's newest prompt that is still open, or None."""
    query = "SELECT * FROM prompts WHERE run = ? AND open = 1 ORDER BY rowid DESC"
    return next(iter(store.mailbox.select(PromptRow, query, run)), None)


def answer(store: Store, prompt: str, text: str | None) -> bool:
    """Close a prompt with an answer, or with None for no answer. Return whether it was still open.

    Only the first answer counts, so a late one can never land on the next question.
    """
    return bool(
        store.mailbox.write("UPDATE prompts SET answer = ?, open = 0 WHERE id = ? AND open = 1", [text, prompt])
    )


def answer_to(store: Store, prompt: str) -> str | None:
    """Return the answer to a prompt, or None if it has none."""
    row = store.mailbox.row("SELECT answer FROM prompts WHERE id = ?", prompt)
    return row["answer"] if row else None
