"""Which runs and certificates relied on a standard."""

from datetime import date
from typing import NamedTuple

from testexec.base.enums import Status
from testexec.base.errors import InputError, unknown
from testexec.base.serials import same_standard
from testexec.base.words import Text, tr
from testexec.bench.identity import agrees_with_nameplate
from testexec.checks.in_doubt import in_doubt
from testexec.checks.reliance import resting_on
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.queries.standards import certificates_cited_for, known_standards, runs_using
from testexec.store.rows import RunRow
from testexec.store.runs import load_run


class Reliance(NamedTuple):
    """A run that relied on a standard: itself, or through the `as_found_run` whose results its certificate prints.

    `through` is the certificate of a standard in between, if it relied on the first only by way of that one.
    """

    run: RunRow
    calibrated: date | None
    certificates: list[str]
    as_found_run: str | None
    through: str | None
    doubts: list[Text]  # about its certificates, from what the store knows already


def _spellings(store: Store, standard: str) -> set[str]:
    known = known_standards(store)
    spellings = {name for names in known.values() for name in names if same_standard(name, standard)}
    if not spellings:  # an empty list must mean that nothing relied on it, not that its name was mistyped
        names = {*known["serial"], *known["name"], *known["name_zh"]}
        raise InputError(unknown(tr("standard", "instrument"), standard, names or known["instrument"]))
    for number in {number for serial in spellings for number in certificates_cited_for(store, serial)}:
        # Under one certificate, serial numbers that differ only in their punctuation or zeros are one standard's.
        alike = (serial for serial in known["serial"] if any(agrees_with_nameplate(serial, s) for s in spellings))
        spellings |= {serial for serial in alike if number in certificates_cited_for(store, serial)}
    return spellings


def relying_on(store: Store, standard: str, first: date, last: date) -> list[Reliance]:
    """Return the runs between two days that used a standard, oldest first.

    `standard` is its serial number, its certificate's number, its name, or its key in a station. An as-left
    certificate prints the as-found results, so it relies on their standards too, whenever it was issued. So does
    a run whose standard had a certificate from any of these runs, through every level and on any day.
    """
    if first > last:
        raise InputError(tr("--from {first} is after --to {last}. Swap them.", first=first, last=last))
    using = {run for name in _spellings(store, standard) for run in runs_using(store, name, first, last)}
    used = (Calibration(load_run(store, name), 0) for name in using)
    # An undated sheet may have been filled in on any day before its import.
    found = {c.run.id: c for c in used if (c.undated or c.dates[0] <= last) and c.dates[1] >= first}
    through, as_left = resting_on(store, found)
    found |= {name: Calibration(load_run(store, name), 0) for name in through if name not in found}
    doubts: dict[str, list[Text]] = {}
    for each in in_doubt(store):
        doubts.setdefault(each.certificate.run, []).append(each.text)
    printed = {later: name for name, runs in sorted(as_left.items()) for later in runs}
    return [
        Reliance(
            c.run.row,
            None if c.undated else c.dates[0],
            [row.number for row in c.run.certificates],
            printed.get(c.run.id),
            through[c.run.id],
            doubts.get(c.run.id, []),
        )
        for c in sorted(found.values(), key=lambda c: (c.run.row.time, c.run.id))
        if c.run.status != Status.VOID or c.run.certificates
    ]
