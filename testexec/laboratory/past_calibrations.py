"""Choosing the calibrations that count in a UUT's history."""

import difflib
from contextlib import suppress
from typing import NamedTuple

from testexec.base.errors import InputError, unknown
from testexec.base.serials import same_serial, serial_key
from testexec.base.words import Text, tr
from testexec.certificates.register import Register, described
from testexec.checks.in_doubt import in_doubt
from testexec.store.calibration import Calibration, as_found, as_issued
from testexec.store.database import Store
from testexec.store.queries.certificates import find_certificate
from testexec.store.queries.issued import IssuedCertificate, seq_at
from testexec.store.queries.search import candidates, keywords
from testexec.store.runs import calibrations_of, known_serials, load_run

_NONE_ISSUED = tr("DRAFT: nothing has been issued for it, so every complete run counts, as with `history --all`.")
_LEFT_OUT = tr("Runs left out as not issued: {count}. `history --all` counts them.")
_STAND_IN = tr("{serial!r} stands for no serial number, so it has no history. `testexec runs` lists such UUTs' runs.")
_A_PART = tr("{serial} is a gauge or channel of {whole}, and is in its history: testexec history {whole}")
_ANOTHERS = tr("Another UUT has this serial number too, and its runs are left out. This is the one of {uut}.")
_NAMESAKES = tr(
    "Another UUT has this serial number too. This is the one of {number}; for the other, use `history {other}`."
)


class Counted(NamedTuple):
    """A calibration that counts, with the number of the issued certificate that prints its results, if one does."""

    calibration: Calibration
    certificate: str | None


def _key(facts: Calibration) -> tuple[str, int]:
    return facts.run.id, facts.number


def _printed(store: Store, certificates: list[IssuedCertificate]) -> dict[tuple[str, int], Counted]:
    """Return the calibrations that these certificates print: their own, and any from before an adjustment."""
    own = [Counted(as_issued(store, each), each.number) for each in certificates]
    found = {_key(each.calibration): each for each in own}
    for issued, (facts, number) in zip(certificates, own, strict=True):
        with suppress(InputError):  # the as-found run has been voided, or is in another store
            if (earlier := as_found(store, facts)) and not earlier.run.certificates_of(earlier.number):
                then = load_run(store, earlier.run.row, until=seq_at(store, earlier.run.id, issued.time))
                found.setdefault(_key(earlier), Counted(Calibration(then, earlier.number), number))
    return found


def _refuse_a_part(store: Store, serial: str) -> None:
    """Raise an InputError that names the whole, if a serial number is that of one item of a UUT."""
    for found in candidates(store, keywords(serial).split()):
        if keywords(serial) in found.keywords:
            run = load_run(store, found.run)
            parts = (str(item["keys"].get("serial", "")) for item in run.definition.sequence["items"])
            if run.uuts[0].serial and any(part and same_serial(part, serial) for part in parts):
                raise InputError(_A_PART.format(serial=serial, whole=run.uuts[0].serial))


def _complete(store: Store, serial: str) -> list[Calibration]:
    """Return every complete run of a serial number. Simulated ones count only if there is no real one."""
    if serial and not serial_key(serial):
        raise InputError(_STAND_IN.format(serial=serial))
    rows = calibrations_of(store, serial)
    if not rows:
        _refuse_a_part(store, serial)
        others = set(known_serials(store)) - {serial}
        close = difflib.get_close_matches(serial, others) or sorted(others)[:20]
        raise InputError(unknown(tr("serial number"), serial, close))
    found = [Calibration(load_run(store, run), uut) for run, uut in rows]
    found = [facts for facts in found if same_serial(facts.uut.serial, serial) and facts.run.is_whole(facts.number)]
    return [facts for facts in found if not facts.run.row.simulated] or found


def _issued_only(
    store: Store, complete: list[Calibration], ours: list[IssuedCertificate], every: list[IssuedCertificate]
) -> tuple[list[Counted], list[Text]]:
    """Count what this UUT's certificates print. `every` also has those of other UUTs with its serial number."""
    printed = _printed(store, every)
    counted = printed if ours == every else _printed(store, ours)
    notes = []
    if count := sum(_key(facts) not in printed and not facts.run.row.simulated for facts in complete):
        notes.append(_LEFT_OUT.format(count=count))
    if others := [each for each in every if each not in ours]:
        notes.append(_NAMESAKES.format(number=ours[-1].number, other=others[-1].number))
    return list(counted.values()), notes


def _with_drafts(
    complete: list[Calibration], printed: dict[tuple[str, int], Counted], is_asked_for: bool
) -> tuple[list[Counted], list[Text]]:
    """Count every complete run as it is now. It keeps its certificate's number only if it has not changed since."""
    counted = []
    for facts in complete:
        then = printed.get(_key(facts))
        if then and then.calibration.run.digest in facts.run.digests_of(facts.number):
            counted.append(Counted(facts, then.certificate))
        else:
            counted.append(Counted(facts, None))
    count = sum(not each.certificate for each in counted)
    if not count:
        return counted, []
    if is_asked_for:
        return counted, [tr("DRAFT: runs counted though not issued: {count}.", count=count)]
    return counted, [_NONE_ISSUED]


def _of_one_uut(complete: list[Calibration], named: Calibration | None) -> tuple[list[Calibration], list[Text]]:
    """Return the calibrations of the UUT that is named, or else of the latest, and a note if others are left out."""
    if not complete:
        return [], []
    identity = (named or max(complete, key=lambda facts: (facts.dates[1], facts.run.row.time))).identity
    own = [facts for facts in complete if not identity.conflict_with(facts.identity)]
    return own, [_ANOTHERS.format(uut=identity.text)] if len(own) < len(complete) else []


def past_calibrations(store: Store, name: str, drafts: bool) -> tuple[list[Counted], list[Text]]:
    """Return a UUT's calibrations, oldest first, and notes on how they were chosen. Raise an InputError if none.

    `name` is a serial number, which means the UUT that had it last, or the number of a certificate. Issued results
    count as they were issued. With `drafts`, or with none issued, every complete run of that UUT counts.
    """
    register, kept = Register(store), find_certificate(store, name)
    named = described(store, kept) if kept else None
    serial = named.serial if named else name
    every = register.of_serial(serial)
    ours = register.of_same_uut(named or every[-1]) if every else []
    complete = _complete(store, serial)
    if ours and not drafts:
        counted, notes = _issued_only(store, complete, ours, every)
    else:
        own, namesakes = _of_one_uut(complete, as_issued(store, named) if named else None)
        counted, notes = _with_drafts(own, _printed(store, every), drafts)
        notes += namesakes
    numbers = {each.certificate for each in counted} - {None}
    if numbers:
        notes += (doubt.text for doubt in in_doubt(store) if doubt.certificate.number in numbers)
    if not counted:
        raise InputError(tr("{serial!r} has no complete run.", serial=serial))
    return sorted(counted, key=lambda each: (each[0].dates[0], each[0].job.condition, each[0].run.row.time)), notes
