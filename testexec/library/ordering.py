"""From what a user gives, or from what is remembered of a UUT, to a run that is prepared. No instrument is touched."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from testexec.base.enums import Role
from testexec.base.errors import InputError
from testexec.base.serials import same_serial
from testexec.base.toml_files import Layer, validate
from testexec.base.words import Text, tr
from testexec.bench.station import load_station
from testexec.preparation.prefill import Prefill, prefill_for, serials_in, uut_key
from testexec.preparation.prepared import PreparedRun, prepare
from testexec.preparation.remembered_keys import job_under, settings_under
from testexec.preparation.request import RunRequest, read_job, read_station, request_from_files, simulated_station
from testexec.procedure.keys.job import Job
from testexec.procedure.keys.uut_identity import UutIdentity
from testexec.registry import installed
from testexec.store.database import Store
from testexec.store.runs import load_run

Warn = Callable[[Text], object]
_NOWHERE = tr("say where to run: --sim for the simulated bench, or --station FILE.")


@dataclass(frozen=True, kw_only=True)
class Order:
    """What a user gives for a run. Each field is the flag or argument of that name on `testexec run`."""

    sequence: Path | str | None = None
    station: Path | str | None = None
    job: Path | str | None = None
    settings: Sequence[str] = ()
    items: Sequence[str] = ()
    serial: str = ""
    like: str | None = None
    sim: bool = False
    seed: int | None = None
    faults: Sequence[str] = ()
    override: str = ""
    unattended: bool = False
    ready: bool = False
    speed: float | None = None
    db: Path | str | None = None

    @property
    def is_remembered(self) -> bool:
        """Whether an earlier run is to supply what the order leaves out."""
        return bool(self.serial or self.like or not self.sequence)


def prepare_order(order: Order, needs_bench: bool = False, warn: Warn = lambda _: None) -> PreparedRun:
    """Check an order and return the run, or raise an InputError.

    With `needs_bench`, it must have a station or be simulated. `warn` is called if the archive does not answer.
    """
    if order.faults and not order.sim:
        raise InputError(tr("--fault goes with --sim. For a served bench, give it to `testexec sim serve`."))
    if order.is_remembered:
        job = _job_of_these_serials(order)
        return prepare_choices(_remembered_choices(order, job, warn), job, order)
    if needs_bench and not (order.sim or order.station):
        raise InputError(_NOWHERE)
    request = request_from_files(
        str(order.sequence),
        order.station,
        order.job,
        order.settings,
        order.items,
        sim=order.sim,
        seed=order.seed,
        faults=order.faults,
        db=order.db,
        override=order.override,
        unattended=order.unattended,
        speed=order.speed,
    )
    return _prepared(request, order)


def _prepared(request: RunRequest, order: Order) -> PreparedRun:
    prepared = prepare(request, installed())
    return prepared.made_ready() if order.ready else prepared


def prepare_choices(choices: Prefill, job: Layer | None, order: Order) -> PreparedRun:
    """Return the run for choices that were remembered or made on a form, with the keys of `job` laid over them.

    The choices give the sequence, the items, the settings and the bench. `order` gives the rest of the options.
    """
    if choices.station:
        bench = read_station(Path(choices.station), order.db)
    else:
        bench = simulated_station(order.seed, order.faults)
    request = choices.request(bench, job)
    request = replace(request, override=order.override, unattended=order.unattended, speed=order.speed)
    if order.sim and choices.station:
        request = request.rehearsed(order.seed, order.faults)
    return _prepared(request, order)


def remembered(
    store: Store,
    serials: str,
    like: str | None,
    like_uut: int,
    warn: Warn,
    stated: Job | None = None,
    hint: UutIdentity | None = None,
) -> Prefill | None:
    """Return the choices for the UUTs with these serial numbers, which commas part, or None if nothing is known.

    One that is not known is taken to be like the UUT `like_uut` of the run `like`. `stated` and `hint` are as
    for `prefill_for`.
    """
    earlier = load_run(store, like) if like else None
    return prefill_for(store, serials_in(serials), earlier, like_uut, warn, stated, hint)


def _remembered_choices(order: Order, job: Layer | None, warn: Warn) -> Prefill:
    """Return what is remembered of the order's UUTs, with what the order gives laid over it."""
    serials = serials_in(order.serial)
    if not serials:
        raise InputError(tr("give a SEQUENCE, or the --serial of the UUT. `testexec list` shows the sequences."))
    stated = validate(Job, job) if job else None
    with Store(order.db) as store:
        known = remembered(store, order.serial, order.like, 0, warn, stated)
    if known and known.unlike:
        advice = tr("If it is that one, leave --like out. If not, give its customer, maker and model in a --job.")
        raise InputError(known.unlike, advice)
    if known is None:
        if not order.sequence:
            text = tr("{serial} is not known. Give a SEQUENCE, or --like RUN for one like it.")
            if job:
                text = tr("{serial} is not known with this job's customer, maker and model. Give a SEQUENCE.")
            raise InputError(text.format(serial=order.serial))
        known = Prefill("", "", (), (), {"uut": uut_key([{"serial": serial} for serial in serials])})
    if order.sequence and str(order.sequence) != known.sequence:
        known = replace(known, sequence=str(order.sequence), items=(), settings=())
    station = str(order.station or ("" if order.sim else known.station))
    if not (station or order.sim):
        raise InputError(_NOWHERE)
    if job:
        known = replace(known, job=job_under(known.job, job.data), settings=settings_under(known.settings, job.data))
    settings = [*known.settings, *order.settings]
    return replace(known, station=station, items=order.items or known.items, settings=settings)


def _job_of_these_serials(order: Order) -> Layer | None:
    """Return the order's job file, if it has one. Raise an InputError if that is another UUT's."""
    if not order.job:
        return None
    job = read_job(Path(order.job))
    stated = validate(Job, job).uut[0].serial
    if stated and not any(same_serial(stated, serial) for serial in serials_in(order.serial)):
        text = tr("it is the job of {serial}. Take its `serial` out, or leave --serial out.", serial=stated)
        raise InputError(text, place=job.origin)
    return job


def slots_of(station: str) -> list[str]:
    """Return the wired entries that a station has in the role uut, if it has several."""
    entries = load_station(read_station(Path(station), certificates=False), installed().drivers).filling("", Role.UUT)
    return [entry.name for entry in entries if entry.driver] if len(entries) > 1 else []
