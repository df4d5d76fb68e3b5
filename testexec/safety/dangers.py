"""DANGER as a state of a source. It stands until the source is read back safe, or a person clears it.

A source is put on record before it is switched on. So if its run and the watchdog both vanish, as in a power cut,
the record that they leave behind is a DANGER too.
"""

import json
import secrets
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from testexec.base.errors import ExecutiveError, InputError, unknown
from testexec.base.words import Text, labelled, local_time, sentence, tr
from testexec.bench import locks
from testexec.bench.state_folder import StateFolder

_KIND, _LOG = "dangers", "log.txt"
READ_BACK, UNLOADED = "read back safe", "unloaded by the operator"
_NO_REASON, _ABANDONED = Text(""), tr("its run ended while it was on")
_UNLOAD = tr(
    "DANGER: UNLOAD THE SOURCE. At the station {station!r} it is worked by hand: unload it, vent it or switch it off. "
    "Open any valve that holds the load in."
)
UNCONFIRMED = tr("DANGER: NOT CONFIRMED SAFE. Switch off by hand before touching the bench. {w}")


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class LiveSource:
    """A source that may be on. `why` says why it is a DANGER, and is empty while its run looks after it."""

    source: str
    station: str
    address: str  # empty for one that is worked by hand
    keys: list[str]
    run: str = ""
    why: Text = _NO_REASON
    since: str = field(default_factory=_now)
    simulated: bool = False
    file: str = ""
    identity: str = ""  # as the instrument gave it. Only a read-back from that instrument ends the record

    @property
    def warning(self) -> Text:
        """The DANGER message, which tells a person to unload the source or switch it off."""
        if not self.address:
            return _UNLOAD.format(station=self.station)
        name = tr("{source} of {station}", source=self.source, station=self.station)
        return UNCONFIRMED.format(w=labelled(name, sentence(self.why)))

    @property
    def advice(self) -> Text:
        """The warning, with its age and the ways to end it."""
        text = tr("{mark}{warning} Since {since} → {command}testexec safe --clear {code} --reason TEXT")
        return text.format(
            mark=tr("(SIMULATED) ") if self.simulated else "",
            warning=self.warning,
            since=local_time(self.since),
            command=tr("testexec safe --station FILE, or ") if self.address else "",
            code=self.file,
        )


def _records(folder: StateFolder) -> list[LiveSource]:
    found = []
    for name in folder.names(_KIND):
        try:
            if (record := folder.get(_KIND, name)) is not None:
                found.append(LiveSource(**{**record, "why": Text(*record["why"]), "file": name}))
        except (TypeError, KeyError):
            found.append(LiveSource("?", "?", "?", [], why=tr("its record cannot be read"), file=name))
    return found


def on_record(folder: StateFolder, keys: Collection[str]) -> list[LiveSource]:
    """Return the records, DANGER or not, of the source that has any of these keys."""
    return [record for record in _records(folder) if not set(record.keys).isdisjoint(keys)]


def note(folder: StateFolder, source: LiveSource) -> None:
    """Put a source on record. A DANGER that stands keeps its age, and is not undone by this."""
    old = next(iter(on_record(folder, source.keys)), None)
    if source.why and not (old and old.why and old.run == source.run):
        _log(folder, source, f"DANGER: {source.why}")
    if old and old.identity:
        source = replace(source, identity=old.identity)
    if old and old.why:
        source = replace(source, why=source.why or old.why, since=old.since)
    folder.put(
        _KIND, old.file if old else secrets.token_hex(4), {**vars(source), "why": [source.why.en, source.why.zh]}
    )


def confirm_safe(folder: StateFolder, keys: Collection[str], how: str) -> None:
    """Remove the records of the source with these keys. If one was a DANGER, log `how` it ended."""
    for record in on_record(folder, keys):
        folder.remove(_KIND, record.file)
        if record.why:
            _log(folder, record, how)


def standing(folder: StateFolder) -> list[LiveSource]:
    """Every DANGER on this PC."""

    def is_abandoned(record: LiveSource) -> bool:
        with suppress(ExecutiveError):
            if locks.is_alive(record.run):
                return False
        return folder.get(_KIND, record.file) is not None  # it may have ended properly between the two looks

    return [replace(r, why=r.why or _ABANDONED) for r in _records(folder) if r.why or is_abandoned(r)]


def clear(folder: StateFolder, name: str, reason: str, person: str) -> LiveSource:
    """End a DANGER on a person's word. `name` is its source's name or address, or the code that `status` shows."""
    if not reason.strip():
        raise InputError(
            tr("clearing a DANGER needs a reason. Say with --reason how you know that the source is safe.")
        )
    dangers = standing(folder)
    found = [danger for danger in dangers if name and name in (danger.file, danger.source, danger.address)]
    if not found:
        raise InputError(unknown(tr("DANGER"), name, (n for danger in dangers for n in (danger.file, danger.source))))
    if len(found) > 1:
        codes = ", ".join(f"{danger.file} ({danger.station})" for danger in found)
        raise InputError(
            tr("several sources in DANGER are called {name!r}. Give one of these: {codes}.", name=name, codes=codes)
        )
    folder.remove(_KIND, found[0].file)
    _log(folder, found[0], f"cleared by {person}: {reason.strip()}")
    return found[0]


def has_recorded(folder: StateFolder, run: str) -> bool:
    """Whether a run's DANGER was put on record here. One from another PC, release 1 or `--sim` was not."""
    with suppress(OSError):
        return folder.root is not None and f'"run": "{run}"'.encode() in (folder.root / _KIND / _LOG).read_bytes()
    return False


def _log(folder: StateFolder, source: LiveSource, what: str) -> None:
    """One JSON line for each beginning and end of a DANGER."""
    line = {"time": _now(), "station": source.station, "source": source.source, "run": source.run, "what": what}
    if folder.root:
        with suppress(OSError, ExecutiveError), (path := folder.made(_KIND) / _LOG).open("ab") as log:
            log.write(json.dumps(line, ensure_ascii=False).encode(errors="replace") + b"\n")
            path.chmod(0o666)
