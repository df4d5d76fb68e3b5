"""Signing, issuing and amending. An issued certificate is stored, and only ever copied out again."""

from datetime import date
from pathlib import Path

from testexec.base.errors import InputError
from testexec.base.files import suffix_of, write_whole
from testexec.base.numbers import tidy
from testexec.base.schema import Data, Layer, merge, to_json, validate
from testexec.base.words import Text, printable
from testexec.bench.station import StationFile
from testexec.documents.certificate import Issue, certificate, draft_of
from testexec.documents.dcc import dcc
from testexec.documents.particulars import Particulars
from testexec.procedure.job import Job
from testexec.store.database import Record, Store
from testexec.store.journal import LIVE, Journal, stamp
from testexec.store.queries import StoredRun, find_run
from testexec.store.signoffs import certificates_of, digest, next_step, standing_certificate, standing_signoffs
from testexec.store.verify import run_faults

FORMATS = ("pdf", "html", "xml")
LANGUAGES = ("zh", "en", "both")
_DESCRIPTIVE = (
    "customer",
    "received",
    "location",
    "sampling",
    "remarks",
    "interval_months",
    "as_found_run",
    "condition",
    "calibrated",
)
_IDENTITY = ("name", "model", "serial", "maker")


def _render(facts: Particulars, issue: Issue, suffix: str, lang: str) -> bytes:
    return dcc(facts, issue, lang) if suffix == "xml" else certificate(facts, issue, lang).render(suffix)


def issued(store: Store, number: str) -> Record | None:
    return store.row("SELECT * FROM certificates WHERE number = ?", number)


def write_certificate(store: Store, name: str, uut: str | None, path: Path, lang: str) -> str:
    """`name` is a run, or a certificate's number. Returns the number, which a draft's shows as such."""
    suffix, kept = suffix_of(path, *FORMATS), issued(store, name)
    run = find_run(store, kept["run"] if kept else name)
    number = kept["uut"] if kept else run.uut_number(uut)
    if kept := kept or standing_certificate(run, number):
        _refuse_if_altered(run)
        query = "SELECT content FROM certificate_files WHERE run = ? AND number = ? AND format = ? AND lang = ?"
        write_whole(path, store.rows(query, run.id, kept["number"], suffix, lang)[0]["content"])
        return str(kept["number"])
    draft = draft_of(run, number)
    write_whole(path, _render(Particulars(run, number), draft, suffix, lang))
    return draft.number


def _refuse_if_altered(run: StoredRun) -> None:
    for fault in run_faults(run.store, run.id):
        raise InputError(f"run {run.id} does not verify: {fault.message}. Restore the store from a backup.")


def _same(a: str, b: str) -> bool:
    return tidy(a).casefold().replace(" ", "") == tidy(b).casefold().replace(" ", "")


def sign(
    store: Store,
    name: str,
    step: str,
    person: str,
    title: str = "",
    uut: str | None = None,
    amends: str | None = None,
    reason: str = "",
    override: str = "",
) -> str | None:
    """Approval issues the certificate, and returns its number."""
    found = find_run(store, name)
    if found.status in LIVE:
        raise InputError(f"run {found.id} is still going. Sign it when it is complete.")
    with Journal(store, found.id) as journal, journal.together():
        run = find_run(store, found.id)
        number, signed = run.uut_number(uut), standing_signoffs(run, run.uut_number(uut))
        if not person.strip():
            raise InputError("a sign-off needs the person's name. Give it.")
        if not run.is_whole(number):
            raise InputError(f"run {run.id} is {run.status}, so it cannot be signed. `testexec resume` completes it.")
        if step != (due := next_step(run, number)):
            then = f"it is to be {due} next" if due else "it has been issued. `testexec amend` starts a replacement"
            raise InputError(f"run {run.id} cannot be {step} now: {then}.")
        if step == "checked" and _same(person, signed["calibrated"]["person"]):
            raise InputError(f"{printable(person)} calibrated it, so someone else must check it.")
        if step == "approved" and run.row["simulated"]:
            raise InputError(f"run {run.id} is simulated, so it can never be issued.")
        _refuse_if_altered(run)
        journal.add("signoffs", uut=number, step=step, person=person.strip(), title=title.strip(), digest=digest(run))
        return (
            _issue(journal, Particulars(run, number), amends, reason.strip(), override.strip())
            if step == "approved"
            else None
        )


def _issue(journal: Journal, facts: Particulars, amends: str | None, reason: str, override: str) -> str:
    run, store = facts.run, journal.store
    if (missing := facts.missing()) and not override:
        raise InputError(
            f"the certificate lacks {', '.join(missing)}. Supply details with `testexec amend`, or give "
            "--override REASON, which goes on the certificate."
        )
    earlier = certificates_of(run, facts.number)
    if earlier:
        changes = [
            e["message"]
            for e in run.events
            if e["kind"] in ("amendment", "correction") and e["seq"] > earlier[-1]["seq"]
        ]
        amends, reason = earlier[-1]["number"], reason or "; ".join(changes)
    if amends and not issued(store, amends):
        raise InputError(f"there is no certificate {amends!r} in this store. Check the number.")
    if amends and (later := store.row("SELECT number FROM certificates WHERE amends = ?", amends)):
        raise InputError(f"{amends} has already been replaced by {later['number']}. Amend that one.")
    if amends and not reason:
        raise InputError("a certificate that replaces another needs --reason.")
    series = f"{facts.laboratory.certificate_prefix}-{date.today().year}-"
    count = store.rows("SELECT count(*) AS n FROM certificates WHERE substr(number, 1, ?) = ?", len(series), series)[0][
        "n"
    ]
    # The run's id keeps numbers apart when several benches' stores are merged.
    issue = Issue(
        f"{series}{count + 1:04}-{run.id[:6].upper()}", stamp(), False, amends, reason, override if missing else None
    )
    journal.add(
        "certificates", uut=facts.number, number=issue.number, amends=amends, reason=reason or None, digest=digest(run)
    )
    for suffix in FORMATS:
        for lang in LANGUAGES:
            journal.add(
                "certificate_files",
                number=issue.number,
                format=suffix,
                lang=lang,
                content=_render(facts, issue, suffix, lang),
            )
    return issue.number


def _uuts(job: Data) -> list[Data]:
    given = job.get("uut", {})
    return list(given) if isinstance(given, list) else [given]


def amend(store: Store, name: str, job: Layer | None, station: Layer | None, reason: str) -> None:
    """Supply or correct a run's descriptive details. Nothing that bears on a result can be changed this way."""
    run = find_run(store, name)
    if not reason.strip() or not (job or station):
        raise InputError("give --job FILE or --station FILE with the right details, and a --reason.")
    now = dict(run.amended)
    if job:
        validate(Job, job)
        if "uut" in job.data and len(_uuts(job.data)) != len(run.uuts):
            raise InputError(f"{job.place(['uut'])}: the run has {len(run.uuts)} UUTs. Give each one table.")
        uuts = [
            {**old, **{key: new[key] for key in _IDENTITY if key in new}}
            for old, new in zip(
                _uuts(now["job"]), _uuts(job.data) if "uut" in job.data else [{}] * len(run.uuts), strict=True
            )
        ]
        if day := validate(Job, job).calibrated:
            overdue = [row for row in run.table("standards") if row["due"] and row["due"] < str(day)]
            if overdue and str(day) != str(Particulars(run, 0).job.calibrated):
                raise InputError(
                    f"{job.place(['calibrated'])}: {overdue[0]['name']} was overdue then. Import the sheet again."
                )
        now["job"] = merge([now["job"], {k: job.data[k] for k in _DESCRIPTIVE if k in job.data}, {"uut": uuts}])
    if station:
        validate(StationFile, station)
        now["station"] = {**(now["station"] or {}), "laboratory": station.data.get("laboratory", {})}
    with Journal(store, run.id) as journal, journal.together():
        journal.add("definitions", **{key: to_json(value) for key, value in now.items()})
        for number, uut in enumerate(validate(Job, Layer("the amended job", now["job"])).uut):
            journal.add("uuts", uut=number, name=uut.name, model=uut.model, serial=uut.serial or None, maker=uut.maker)
        journal.event("amendment", Text(reason.strip()))
