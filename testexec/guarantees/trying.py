"""Trying each guarantee on each item of some sequences."""

import random
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from testexec.base.errors import ExecutiveError
from testexec.base.words import Text, tr
from testexec.guarantees import (
    bad_uut_fails,
    documents,
    error_comes_back,
    faults,
    keys_count,
    one_answer,
    standards_count,
)
from testexec.guarantees.subject import GuaranteeCheck, NotApplicable, Subject
from testexec.preparation.request import RunRequest, request_from_files
from testexec.store.database import Store


class Guarantee(NamedTuple):
    """Something that holds for every sequence, and the checks that try it."""

    title: Text
    checks: Callable[[Subject], Iterator[GuaranteeCheck]]


def _runs(subject: Subject) -> Iterator[GuaranteeCheck]:
    def attempt() -> None:
        _ = subject.run

    yield GuaranteeCheck("it runs", attempt)


_RUNS = Guarantee(tr("It runs on the simulated bench"), _runs)
GUARANTEES = (
    Guarantee(tr("The error comes back"), error_comes_back.checks),
    Guarantee(tr("Every stated key counts"), keys_count.checks),
    Guarantee(tr("Every standard is in the result"), standards_count.checks),
    Guarantee(tr("A bad UUT fails"), bad_uut_fails.checks),
    Guarantee(tr("There is one answer"), one_answer.checks),
    Guarantee(tr("A fault never becomes a result"), faults.checks),
    Guarantee(tr("The documents are whole"), documents.checks),
)


@dataclass(frozen=True)
class CheckResult:
    """How one check of one item of a sequence came out. `message` says what to change, or why it was skipped."""

    sequence: str
    item: str
    guarantee: Text
    name: str
    ok: bool
    skipped: bool = False
    message: Text = Text("")  # noqa: RUF009 (a Text is frozen)


def _tried(subject: Subject, guarantee: Guarantee, check: GuaranteeCheck) -> CheckResult:
    result = CheckResult(subject.sequence, subject.procedure.name, guarantee.title, check.name, ok=True)
    try:
        check.attempt()
    except NotApplicable as reason:
        return replace(result, skipped=True, message=reason.text)
    except ExecutiveError as error:
        return replace(result, ok=False, message=error.text)
    return result


def _item_by_item(request: RunRequest) -> Iterator[RunRequest]:
    """A job that adjusts, or that follows another run, is tried as a single calibration."""
    alone = {key: value for key, value in request.job.data.items() if key not in ("adjust", "as_found_run")}
    for item in request.sequence.items:
        yield replace(request, sequence=replace(request.sequence, items=(item,)), job=request.job.keeping(alone))


def try_guarantees(
    sequences: Sequence[Path | str], job: Path | None = None, choose: Callable[[str, str], bool] | None = None
) -> Iterator[CheckResult]:
    """Yield the result of each check of each item. Raise an InputError first if a file is refused.

    `choose` takes an item's name and a check's, and says whether to try that check.
    """
    requests = [(str(name), request_from_files(name, job=job, sim=True)) for name in sequences]
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder) / "selftest.db", create=True) as store:
        store.forgo_durability()
        subjects = [
            Subject(each, name, job, store, Path(folder)) for name, whole in requests for each in _item_by_item(whole)
        ]
        for subject in subjects:
            subject.prepared.refuse_if_unfit()
        for subject in subjects:
            runs = _tried(subject, _RUNS, next(_runs(subject)))
            yield runs
            if not runs.ok:
                continue
            for guarantee in GUARANTEES:
                for check in guarantee.checks(subject):
                    if choose is None or choose(subject.procedure.name, check.name):
                        yield _tried(subject, guarantee, check)


def sample(share: float, seed: int) -> Callable[[str, str], bool]:
    """Return a `choose` that takes about this share of the checks, always the same ones for one seed."""
    return lambda item, name: random.Random(f"{seed} {item} {name}").random() < share
