"""Sign-offs across runs: what waits for a signature, and what a key's signature covers."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from testexec.base.enums import SignStep, Status
from testexec.store.database import Store
from testexec.store.runs import load_run

_SIGNED = ("run", "uut", "step", "person", "title", "time", "digest")

# Whatever makes a sign-off lapse (a correction, an amendment, resuming) also writes an event after it.
_WAITING = """
    SELECT * FROM (
        SELECT runs.id AS run, uuts.uut, runs.time, runs.status, runs.sequence, runs.customer,
            uuts.serial, (SELECT max(uut) FROM uuts other WHERE other.run = runs.id) AS last_uut,
            (SELECT count(DISTINCT step) FROM signoffs WHERE signoffs.run = runs.id AND signoffs.uut = uuts.uut
                AND signoffs.seq > (SELECT max(seq) FROM events WHERE events.run = runs.id)) AS signed
        FROM runs JOIN uuts ON uuts.run = runs.id
        WHERE runs.status IN ('complete', 'partial') AND runs.simulated = 0
            AND uuts.seq = (SELECT max(seq) FROM uuts same WHERE same.run = runs.id AND same.uut = uuts.uut)
    ) AS each_uut WHERE signed < 3 ORDER BY time DESC, run, uut"""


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


def waiting(store: Store) -> list[Waiting]:
    """Return what waits for a signature, newest first. Simulated, void and unfinished runs wait for none."""
    return [
        row
        for row in store.select(Waiting, _WAITING)
        if row.status == Status.COMPLETE or row.signed or load_run(store, row.run).is_whole(row.uut)
    ]


def laboratories_listing(store: Store) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the run and the `[laboratory]` of each stored station that says who may approve, newest first."""
    query = """SELECT definitions.run, definitions.station FROM definitions JOIN runs ON runs.id = definitions.run
        WHERE definitions.station LIKE ? AND runs.simulated = 0 ORDER BY definitions.time DESC, definitions.seq DESC"""
    for row in store.each(query, '%"approvers":%'):
        yield row["run"], json.loads(row["station"]).get("laboratory", {})


def signed_message(row: Mapping[str, Any]) -> bytes:
    """Return the bytes that a key signs for a row of `signoffs`: who signed what, as which step, and when."""
    fields = json.dumps(["testexec sign-off", *(row[key] for key in _SIGNED)], ensure_ascii=False, default=repr)
    return fields.encode("utf-8", "replace")


def signature_holds(row: Mapping[str, Any], digest: str) -> bool:
    """Return whether a row of `signoffs` was signed by the key that it names, when the run's hash was `digest`."""
    from testexec.base.keys import KeyCertificate

    try:
        signer = KeyCertificate.from_pem(str(row["key_certificate"]))
        as_said = (signer.name, signer.fingerprint, digest) == (row["person"], row["fingerprint"], row["digest"])
    except Exception:  # damaged bytes raise errors of several kinds
        return False
    return as_said and signer.confirms(str(row["signature"]), signed_message(row))
