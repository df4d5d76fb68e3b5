"""Sign-offs across runs: what waits for a signature, and what a key's signature covers."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from testexec.base.enums import SignStep, Status
from testexec.store.database import Store
from testexec.store.queries.changed import with_a_changed_as_found_run
from testexec.store.runs import load_run

_SIGNED = ("run", "uut", "step", "person", "title", "time", "digest")
NOT_IN_THE_STORE = "absent"  # stands for the digest of an as-found run that was still to be merged

# Whatever makes a sign-off lapse (a correction, an amendment, resuming) also writes an event after it. That does not
# hold for the runs of `_counted_singly`.
_EACH_UUT = """
    SELECT * FROM (
        SELECT runs.id AS run, uuts.uut, runs.time, runs.status, runs.sequence, runs.customer,
            uuts.serial, (SELECT max(uut) FROM uuts other WHERE other.run = runs.id) AS last_uut,
            (SELECT count(DISTINCT step) FROM signoffs WHERE signoffs.run = runs.id AND signoffs.uut = uuts.uut
                AND signoffs.seq > (SELECT max(seq) FROM events WHERE events.run = runs.id)) AS signed
        FROM runs JOIN uuts ON uuts.run = runs.id
        WHERE runs.simulated = 0 AND (runs.status IN ('complete', 'partial') OR (runs.status = 'stopped' AND EXISTS (
                SELECT 1 FROM definitions WHERE run = runs.id AND json_extract(job, '$.kind') = 'verification')))
            AND uuts.seq = (SELECT max(seq) FROM uuts same WHERE same.run = runs.id AND same.uut = uuts.uut)
    ) AS each_uut"""


class Waiting(NamedTuple):
    """One UUT's calibration that is not yet issued. `signed` counts the sign-offs that stand."""

    run: str
    uut: int
    time: str
    status: Status
    sequence: str
    customer: str
    serial: str | None
    last_uut: int
    signed: int

    @property
    def step(self) -> SignStep:
        """The signature that it waits for."""
        return list(SignStep)[self.signed]

    @property
    def name(self) -> str:
        """What `testexec sign` takes for it: the run, with the UUT's number if the run has several."""
        if self.last_uut:
            return f"{self.run[:8]}:#{self.uut + 1}"
        return self.run[:8]


def _counted_singly(store: Store) -> set[str]:
    """Return the runs whose sign-offs may outlast an event of their own, or may lapse through their as-found run."""
    found = {*store.column("SELECT run FROM events WHERE kind = 'unaffected'"), *with_a_changed_as_found_run(store)}
    if store.has_column("signoffs", "as_found_digest"):
        found.update(store.column("SELECT run FROM signoffs WHERE as_found_digest = ?", NOT_IN_THE_STORE))
    return found


def waiting(store: Store) -> list[Waiting]:
    """Return what waits for a signature, newest first. Simulated, void and unfinished runs wait for none."""
    singly = _counted_singly(store)
    rows = [row for row in store.select(Waiting, f"{_EACH_UUT} WHERE signed < 3") if row.run not in singly]
    for name in singly:
        run = load_run(store, name)
        for row in store.select(Waiting, f"{_EACH_UUT} WHERE run = ?", name):
            if run.next_step(row.uut):
                rows.append(row._replace(signed=len(run.standing_signoffs(row.uut))))
    rows.sort(key=lambda row: (row.run, row.uut))
    rows.sort(key=lambda row: row.time, reverse=True)
    return [row for row in rows if _is_ready(store, row)]


def _is_ready(store: Store, row: Waiting) -> bool:
    return row.status == Status.COMPLETE or bool(row.signed) or load_run(store, row.run).is_concluded(row.uut)


def lists_in(station: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return a stored station's lists of who may check and approve, in an order in which they can be compared."""
    laboratory = (station or {}).get("laboratory", {})
    lists = {key: laboratory[key] for key in ("checkers", "approvers") if key in laboratory}
    return {key: sorted(keys) if isinstance(keys, list) else keys for key, keys in lists.items()}


def laboratories_listing(store: Store) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the run and the lists of each stored station that says who may approve, newest first.

    An amendment stores its run's station again. Lists that it only carries over are no newer for that.
    """
    before = "SELECT station FROM definitions b WHERE b.run = d.run AND b.seq < d.seq ORDER BY b.seq DESC LIMIT 1"
    query = f"""SELECT d.run, d.station, ({before}) AS earlier FROM definitions d JOIN runs ON runs.id = d.run
        WHERE d.station LIKE ? AND runs.simulated = 0 ORDER BY d.time DESC, d.seq DESC"""
    for row in store.each(query, '%"approvers":%'):
        lists = lists_in(json.loads(row["station"]))
        if lists != lists_in(json.loads(row["earlier"] or "null")):
            yield row["run"], lists


def signed_message(row: Mapping[str, Any]) -> bytes:
    """Return the bytes that a key signs for a row of `signoffs`: who signed what, as which step, and when."""
    fields = ["testexec sign-off", *(row[key] for key in _SIGNED)]
    if row.get("as_found_digest") is not None:
        fields.append(row["as_found_digest"])
    if row.get("stationery") is not None:
        fields.append({"stationery": row["stationery"]})
    return json.dumps(fields, ensure_ascii=False, default=repr).encode("utf-8", "replace")


def signature_holds(row: Mapping[str, Any], digest: str) -> bool:
    """Return whether a row of `signoffs` was signed by the key that it names, when the run's hash was `digest`."""
    from testexec.base.keys import KeyCertificate

    try:
        signer = KeyCertificate.from_pem(str(row["key_certificate"]))
        as_said = (signer.fingerprint, digest) == (row["fingerprint"], row["digest"])
        is_named = row["person"] in (signer.name, signer.common_name)  # release 2 stored all of the common name
    except Exception:  # damaged bytes raise errors of several kinds
        return False
    return as_said and is_named and signer.confirms(str(row["signature"]), signed_message(row))
