"""The commands as functions. Each but `procedures` returns what its command prints with `--json`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from testexec.base.errors import InputError, at
from testexec.base.words import tr
from testexec.metrology.budget import evaluate_budget
from testexec.metrology.budget_file import read_budget, tabulate
from testexec.preparation.prepared import prepare
from testexec.preparation.request import request_from_files
from testexec.procedure.plan import Procedure, plan_all
from testexec.registry import installed
from testexec.sheets.form_importing import Given, store_file
from testexec.store.database import Store
from testexec.store.opening import open_store
from testexec.store.readings import readings_of
from testexec.store.runs import load_run
from testexec.views.run_json import reading_json, results_json

File = Path | str


def run(
    sequence: File,
    *,
    station: File | None = None,
    job: File | None = None,
    settings: Sequence[str] = (),
    seed: int = 0,
    faults: Sequence[str] = (),
    db: File | None = None,
) -> dict[str, Any]:
    """Run a sequence and store the run. Return what `testexec run --json` prints.

    `sequence` is a file or the name of an installed sequence. `station` and `job` are files. With no `station` the run
    is on the simulated bench, where `seed` fixes the noise and `faults` are as for --fault. `settings` are as for
    --set. `db` is the store, which is made if need be; the default is TESTEXEC_DB, else one in the user's data folder.

    Input that is refused raises an InputError. A run that stops early raises nothing, so check the result's `status`.
    """
    from testexec.engine import session  # late, since every family imports this module through the API

    if station and faults:
        raise InputError(tr("--fault goes with --sim. For a served bench, give it to `testexec sim serve`."))
    request = request_from_files(sequence, station, job, settings, sim=station is None, seed=seed, faults=faults, db=db)
    prepared = prepare(request, installed())
    with Store(db, create=True) as store:
        return results_json(load_run(store, session.start(prepared, store, installed(), session.SessionOptions()).run))


def import_sheet(
    sequence: File,
    sheet: File,
    *,
    station: File | None = None,
    job: File | None = None,
    settings: Sequence[str] = (),
    db: File | None = None,
) -> dict[str, Any]:
    """Store readings taken by hand as a run. Return what `testexec import --json` prints.

    `sheet` is the filled sheet or field form, and the other arguments are as for `run`. Input that is refused raises
    an InputError.
    """
    return results(store_file(Path(sheet), Given(str(sequence), station, job, settings, db=db)), db=db)


def results(run: str, *, db: File | None = None) -> dict[str, Any]:
    """Return a stored run's results, as `testexec results --json` prints them.

    `run` is the run's id, a unique prefix of it, or "last". `db` is the store; the default is TESTEXEC_DB, else one in
    the user's data folder. Raise an InputError unless exactly one run matches.
    """
    with open_store(db) as store:
        return results_json(load_run(store, run))


def readings(run: str, *, db: File | None = None) -> list[dict[str, Any]]:
    """Return a stored run's readings, one dict each, as `testexec readings --json` prints them.

    `run` and `db` are as for `results`.
    """
    with open_store(db) as store:
        stored = load_run(store, run)
        return [reading_json(stored, row) for row in readings_of(store, stored.id)]


def budget(file: File) -> dict[str, Any]:
    """Evaluate an uncertainty budget file. Return what `testexec budget --json` prints.

    Raise an InputError if the file cannot be read or evaluated.
    """
    stated, unit = read_budget(Path(file))
    with at(str(file)):
        return tabulate(evaluate_budget(stated))._replace(unit=unit).json()


def procedures(sequence: File, *, job: File | None = None, settings: Sequence[str] = ()) -> list[Procedure]:
    """Plan a sequence, and return a Procedure for each of its items. No instrument is touched.

    The arguments are as for `run`. Input that is refused raises an InputError.
    """
    return plan_all(request_from_files(sequence, None, job, settings).sequence.items, installed().families)
