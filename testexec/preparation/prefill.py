"""What an earlier run says about the next: of the same UUT, or of another like it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from itertools import combinations
from pathlib import Path

from testexec.base.errors import InputError
from testexec.base.numbers import tidy
from testexec.base.serials import same_serial
from testexec.base.toml_files import Data, Layer, merge
from testexec.base.words import Text, joined, local_date, tr
from testexec.preparation.remembered_keys import settings_as_amended, shared, shared_settings
from testexec.preparation.request import RunRequest, make_request
from testexec.procedure.keys.job import Job, Uut
from testexec.procedure.keys.uut_identity import UutIdentity
from testexec.registry import installed
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.journal import stamp
from testexec.store.register import Found, Latest, look_up
from testexec.store.runs import last_run_on_a_bench, list_runs, load_run
from testexec.store.stored_run import StoredRun

AMBIENT_HOLDS = timedelta(hours=4)
_OF_THE_WORK = ("kind", "customer", "decision", "interval_months", "adjust", "location", "items")


@dataclass(frozen=True)
class Prefill:
    """The choices for a run. `station` is a file, or empty for the simulated bench; `job` has a job's keys.

    `noted` is when the job's ambient conditions were written down, if they are an earlier run's.
    """

    sequence: str
    station: str
    items: Sequence[str]
    settings: Sequence[str]
    job: Data
    noted: str = ""
    is_known: bool = False  # each UUT has been calibrated before
    differs: bool = False  # from the run that it was to be like, so a person should look at it
    unlike: Text | None = None  # why a UUT that is known is not like that run's

    def request(self, station: Layer | None, job: Layer | None = None) -> RunRequest:
        """Return the request for the run, with the keys of `job` in place of those remembered."""
        keys, given = dict(self.job), dict(job.data if job else {})
        if isinstance(given.get("uut"), dict) and isinstance(keys.get("uut"), list):
            keys["uut"] = _with_facts(keys["uut"], given.pop("uut"))
        whole = (job or Layer(tr("the job"), {})).keeping(merge([keys, given]))
        request = make_request(self.sequence, installed(), station, whole, self.settings, self.items)
        noted = self.noted if self.noted and whole.data.get("environment") == self.job.get("environment") else stamp()
        return replace(
            request, sequence=replace(request.sequence, choices={**request.sequence.choices, "noted": noted})
        )


def _with_facts(uuts: list[Data], facts: Data) -> list[Data]:
    """Return UUTs with one table's facts: all of them, or only the one whose serial number it gives."""
    serial = facts.get("serial")
    return [uut if serial and not same_serial(serial, uut.get("serial")) else merge([uut, facts]) for uut in uuts]


def serials_in(typed: str) -> list[str]:
    """Return the serial numbers in a text, which commas or semicolons part. Raise an InputError for a double."""
    serials = [part.strip() for part in tidy(typed).replace(";", ",").replace("、", ",").split(",") if part.strip()]
    for place, serial in enumerate(serials):
        if any(same_serial(serial, earlier) for earlier in serials[:place]):
            raise InputError(tr("the serial number {serial} is there twice. Take one out.", serial=serial))
    return serials


def uut_key(uuts: list[Data]) -> Data | list[Data]:
    """Return a job's `uut`, which is a table for one UUT and a list for several."""
    return uuts if len(uuts) > 1 else uuts[0]


def _uut(run: StoredRun, number: int) -> Data:
    uuts = run.definition.job.get("uut", {})
    own = uuts[number] if isinstance(uuts, list) else uuts
    past = ["slot"]  # where it stood says nothing of today
    if not _is_of_today(run):
        past += ["order_number", "condition_on_receipt"]
    return {key: value for key, value in own.items() if key not in past}


def _is_of_today(run: StoredRun) -> bool:
    return local_date(run.row.time) == date.today()


def _order_of_today(run: StoredRun, like: StoredRun | None) -> Data:
    """Return the number of the order that the customer of `run` has in hand, if that run or `like` had one today."""
    customer = Calibration(run, 0).job.customer.name
    for each in filter(None, [like, run]):
        job = Calibration(each, 0).job
        if job.order_number and job.customer.name == customer and _is_of_today(each):
            return {"order_number": job.order_number}
    return {}


def _of_a_run(run: StoredRun) -> Prefill:
    """A run's choices, with no UUT. Release 1 kept only its files' names, so those are looked for in this folder."""
    choices, job, name = run.definition.sequence.get("choices") or {}, run.definition.job, run.row.sequence
    sequence = choices.get("sequence") or (name if name in installed().sequences else f"{name}.toml")
    bench = (run.definition.station or {}).get("name")
    station = choices.get("station") or (f"{bench}.toml" if bench and not run.row.simulated else "")
    names = [item.name for item in run.items] if len(run.items) > 1 else []
    items = choices.get("items", names)
    kept = {key: job[key] for key in _OF_THE_WORK if key in job}
    if job.get("as_found_run") and not run.is_imported and "adjust" in job:
        kept["adjust"] = True
    return Prefill(sequence, station, items, settings_as_amended(run), kept)


def of_today(store: Store, simulated: bool = False) -> tuple[Data, str]:
    """Return the keys that every job shares today, and when its ambient conditions were noted.

    Those are the date of receipt, and from today's last run at the bench its operator and, while they are recent, the
    ambient conditions that were typed for it.
    """
    keys: Data = {"received": str(date.today())}
    rows = (row for row in list_runs(store, 20) if row.kind == "run" and bool(row.simulated) == simulated)
    if (row := next(rows, None)) is None or (not simulated and local_date(row.time) != date.today()):
        return keys, ""
    definition = load_run(store, row).definition
    noted = definition.sequence.get("choices", {}).get("noted", row.time)
    is_recent = datetime.now(UTC) - datetime.fromisoformat(noted) < AMBIENT_HOLDS
    if "operator" in definition.job:
        keys["operator"] = definition.job["operator"]
    if "environment" in definition.job and is_recent:
        keys["environment"] = definition.job["environment"]
    return keys, noted


def _identity(latest: Latest) -> UutIdentity:
    return Calibration(*latest).identity


def _the_one_meant(serial: str, latest: Sequence[Latest], hints: Sequence[UutIdentity]) -> Latest:
    """Return the latest calibration of the one UUT that has a serial number, or that the hints point to."""
    real = [each for each in latest if not each[0].row.simulated] or latest
    for hint in (None, *hints):
        left = [each for each in real if not (hint and hint.conflict_with(_identity(each)))]
        if left and not any(_identity(a).conflict_with(_identity(b)) for a, b in combinations(left, 2)):
            return left[0]
    text = tr("several UUTs have the serial number {serial}: {uuts}. Say which, by its customer, maker or model.")
    raise InputError(text.format(serial=serial, uuts=joined(dict.fromkeys(_identity(each).text for each in real))))


def _known(found: Found, serials: Sequence[str], stated: Job | None, hints: Sequence[UutIdentity]) -> dict[str, Latest]:
    """Return each serial number's latest calibration. One that a job `stated` now contradicts is another UUT's."""
    known = {}
    for serial in serials:
        latest = found.get(serial, [])
        if stated:
            own = next((uut for uut in stated.uut if same_serial(uut.serial, serial)), None)
            if own is None:
                own = Uut() if stated.uut[0].serial else stated.uut[0]
            latest = [each for each in latest if not UutIdentity.of(stated, own).conflict_with(_identity(each))]
        if latest:
            known[serial] = _the_one_meant(serial, latest, hints)
    return known


def _refuse_unlike_work(known: dict[str, Latest], run: StoredRun) -> None:
    """Raise an InputError if a UUT would take on another's customer, or a range or limits that only another had."""

    def of_the_items(choices: Prefill) -> tuple[object, ...]:
        return shared_settings(choices.settings), {n: shared(keys) for n, keys in choices.job.get("items", {}).items()}

    customer = Calibration(run, 0).job.customer.name
    for serial, (other, number) in known.items():
        theirs = Calibration(other, number)
        if theirs.uut.customer is None and theirs.job.customer.name != customer:
            text = tr("{serial} belongs to another customer, {customer}. Calibrate them apart.")
            raise InputError(text.format(serial=serial, customer=theirs.job.customer.name))
        if of_the_items(_of_a_run(other)) != of_the_items(_of_a_run(run)):
            raise InputError(tr("{serial} was calibrated with other settings. Calibrate them apart.", serial=serial))


def _uuts_for(serials: Sequence[str], known: dict[str, Latest], model: Data) -> list[Data]:
    """Return each UUT's keys: as they were last time, or else the `model`'s."""
    if not serials:
        return [model]
    return [_uut(*known[serial]) if serial in known else {**model, "serial": serial} for serial in serials]


def _station_here(store: Store) -> str:
    """Return the station file of this bench's last run, or nothing."""
    here = last_run_on_a_bench(store)
    return _of_a_run(load_run(store, here)).station if here else ""


def _is_another_like(like: StoredRun, like_uut: int, choices: Prefill, uuts: list[Data]) -> bool:
    """Whether these are other UUTs than the run `like` had, but of its model and with its choices."""
    if _of_a_run(like) != choices:
        return False
    model = _uut(like, like_uut)
    for uut in uuts:
        if any(model.get(key) != value for key, value in shared(uut).items()):
            return False
        if any(same_serial(earlier.serial, uut.get("serial")) for earlier in like.uuts):
            return False
    return True


def _where_it_is_now(station: str) -> str:
    """Return a station's file, or the one of its name in this folder if its own folder has moved."""
    path = Path(station)
    if station and not path.is_file() and Path(path.name).is_file():
        return path.name
    return station


def prefill_for(
    store: Store,
    serials: Sequence[str],
    like: StoredRun | None = None,
    like_uut: int = 0,
    warn: Callable[[Text], object] = lambda _: None,
    stated: Job | None = None,
    hint: UutIdentity | None = None,
) -> Prefill | None:
    """Return the choices for these UUTs, or None if nothing is known of them.

    A known UUT is as it was last time. Any other is like the UUT `like_uut` of the run `like`, or else like the first
    that is known. Raise an InputError if they belong to different customers. The archive that the store sends to is
    asked too, and `warn` is called if it does not answer.

    Serial numbers recur. A UUT is not known if the job `stated` now gives it another customer, maker or model. Among
    several that are left, `hint` or else `like` must choose.
    """
    found, only_there = look_up(store, serials, warn)
    alike_identity = _identity((like, like_uut)) if like else None
    known = _known(found, serials, stated, [*filter(None, [hint, alike_identity])])
    elsewhere = [serial for serial, (run, _) in known.items() if run.id in only_there]
    if known:
        run, number = next(iter(known.values()))
    elif like:
        run, number = like, like_uut
    else:
        return None
    _refuse_unlike_work(known, run)
    is_known = bool(serials) and len(known) == len(serials)
    uuts = _uuts_for(serials, known, shared(_uut(run, number)))
    last = _of_a_run(run)
    today, noted = of_today(store, bool(run.row.simulated))
    job = {**last.job, **today, **_order_of_today(run, like), "uut": uut_key(uuts)}
    settings = last.settings
    if not (is_known and len(serials) == 1):
        settings = shared_settings(settings)
        if "items" in job:
            job["items"] = {name: shared(keys) for name, keys in job["items"].items()}

    if next(iter(known), None) in elsewhere and last.station:  # another bench's station file says nothing of this one
        last = replace(last, station=_station_here(store))
    differs = bool(elsewhere)
    if like:
        alike = _of_a_run(like)
        if alike.sequence == last.sequence:  # the day's work stays on its bench
            last = replace(last, station=alike.station)
        differs = differs or not _is_another_like(like, like_uut, last, uuts)
    station = _where_it_is_now(last.station)
    choices = replace(last, station=station, settings=settings, job=job, noted=noted, is_known=is_known)
    return replace(choices, differs=differs, unlike=_unlike(known, alike_identity))


def _unlike(known: dict[str, Latest], like: UutIdentity | None) -> Text | None:
    for serial, latest in known.items():
        if like and (conflict := like.conflict_with(_identity(latest))):
            return tr("{serial} is known as another UUT: {conflict}.", serial=serial, conflict=conflict)
    return None
