"""What a user can do, as functions. The command line and the console both call this package's modules.

The functions here are the public ones. Each but `procedures` returns what its command prints with `--json`. They import
what they need when they are called, since every family imports this module through the API.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testexec.base.enums import SignStep
from testexec.base.errors import InputError, at, unknown
from testexec.base.words import tr
from testexec.registry import installed
from testexec.store.database import Store
from testexec.store.opening import open_store
from testexec.store.readings import readings_of
from testexec.store.runs import load_run
from testexec.views.run_json import reading_json, results_json

if TYPE_CHECKING:
    from testexec.bench.backend import BackendRequest
    from testexec.procedure.plan import Procedure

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
    from testexec.engine.session import SessionOptions
    from testexec.library import running
    from testexec.library.ordering import Order, prepare_order

    order = Order(
        sequence=sequence,
        station=station,
        job=job,
        settings=settings,
        sim=station is None,
        seed=seed,
        faults=faults,
        db=db,
    )
    prepared = prepare_order(order)
    with Store(db, create=True) as store:
        ending = running.start(store, prepared, SessionOptions())
        return results_json(load_run(store, ending.run))


def resume(run: str, *, station: File | None = None, override: str = "", db: File | None = None) -> dict[str, Any]:
    """Carry on a run that stopped early, from the start of its broken block. Return what `resume --json` prints.

    `run` and `db` are as for `results`. `station` is needed only if the instruments' addresses have changed, and
    nothing else is taken from it. `override` says why a standard that has fallen due meanwhile may still be used.

    A run that cannot be resumed raises an InputError. One that stops again raises nothing, so check its `status`.
    """
    from testexec.engine.session import SessionOptions
    from testexec.library import running

    with Store(db) as store:
        resumption = running.prepare_resumption(store, run, station, override)
        ending = running.resume(store, resumption, SessionOptions())
        return results_json(load_run(store, ending.run))


def sign(
    run: str,
    step: str,
    *,
    by: str = "",
    key: File | None = None,
    passphrase: str = "",
    title: str = "",
    uut: str | None = None,
    amends: str | None = None,
    reason: str = "",
    override: str = "",
    db: File | None = None,
) -> dict[str, Any]:
    """Sign a run off as "calibrated", then "checked", then "approved". Return what `testexec sign --json` prints.

    Approval issues the certificate, and the result's `number` is then its number. At the earlier steps,
    `before_approval` lists what would stop approval.

    Who signs is the typed name `by`, or the holder of the PKCS#12 file `key`, which `passphrase` unlocks. `title` is
    their post. If the run had several UUTs, `uut` is one's serial number, or its place such as "#2". On approval,
    `amends` is another run's certificate that this one replaces, `reason` says why, and `override` says why it is
    issued with details missing. `run` and `db` are as for `results`.

    A signature that is refused raises an InputError, and nothing is stored.
    """
    from testexec.library import signing

    steps = [str(each) for each in SignStep]
    if step not in steps:
        raise InputError(unknown(tr("step", "of a sign-off"), step, steps))
    signer = signing.Signer(by, title)
    if key is not None:
        signer = signing.unlock(Path(key), passphrase, by, title)
    with Store(db) as store:
        chosen = signing.chosen_uuts(store, [run], uut)
        signed = list(signing.sign_each(store, chosen, step, signer, signing.IssueTerms(amends, reason, override)))
    return signing.signed_json(step, signed)


def write_certificate(
    run: str, file: File, *, lang: str | None = None, uut: str | None = None, db: File | None = None
) -> dict[str, Any]:
    """Write a run's certificate. Return what `testexec certificate --json` prints.

    Until it is approved it is a marked draft, so check the result's `draft`. After that it is the file that was issued,
    byte for byte. `void` says whether its run has been voided since, and `doubts` lists why it no longer stands.

    `run` is as for `results`, or an issued certificate's number. `file` ends in .pdf, .html or .xml (DCC), or is a
    folder for a PDF that is named by the number. `lang` is as for --lang, and has its default. `uut` is as for `sign`.

    Raise an InputError if there is no such certificate, or if the file cannot be written.
    """
    from testexec.library import documents

    with open_store(db) as store:
        return documents.write_certificate(store, run, uut, Path(file), lang).json()


def import_sheet(
    sequence: File,
    sheet: File,
    *,
    station: File | None = None,
    job: File | None = None,
    settings: Sequence[str] = (),
    db: File | None = None,
    at: Sequence[str] = (),
) -> dict[str, Any]:
    """Store readings taken by hand as a run. Return what `testexec import --json` prints.

    `sheet` is the filled sheet, the field form or a logger's export. For the last, `at` says when each point's readings
    began, like "40 °C=22:30". The other arguments are as for `run`. Input that is refused raises an InputError.
    """
    from testexec.sheets.forms.form_importing import Given, store_file
    from testexec.views.run_json import with_further_runs

    runs = store_file(Path(sheet), Given(str(sequence), station, job, settings, db=db, starts=at))
    return with_further_runs([results(run, db=db) for run in runs])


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
    from testexec.metrology.budget import evaluate_budget
    from testexec.metrology.budget_file import read_budget, tabulate

    stated, unit = read_budget(Path(file))
    with at(str(file)):
        return tabulate(evaluate_budget(stated))._replace(unit=unit).json()


def procedures(sequence: File, *, job: File | None = None, settings: Sequence[str] = ()) -> "list[Procedure]":
    """Plan a sequence, and return a Procedure for each of its items. No instrument is touched.

    The arguments are as for `run`. Input that is refused raises an InputError.
    """
    from testexec.preparation.request import request_from_files
    from testexec.procedure.batch import for_the_bench, own_sources
    from testexec.procedure.planning import plan_all

    request, families = request_from_files(sequence, None, job, settings), installed().families
    shared = []
    for item in request.sequence.items:
        own = own_sources(item, request.job, families, installed().sequences)
        shared.append(for_the_bench(item, own, request.job, families))
    return plan_all(shared, families)


def backend_request(
    sequence: File, station: File, *, job: File | None = None, settings: Sequence[str] = ()
) -> "BackendRequest":
    """Return what a back end is given to stand in for a station's instruments. No instrument is touched.

    The arguments are as for `run`. Input that is refused raises an InputError.
    """
    from testexec.preparation.prepared import prepare
    from testexec.preparation.request import request_from_files

    asked = prepare(request_from_files(sequence, station, job, settings, sim=True), installed()).backend_request
    assert asked is not None
    return asked
