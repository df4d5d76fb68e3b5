"""How some sequences stood up to the guarantees: as a table, as JSON, and as a laboratory's validation record."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from testexec.base.toml_files import Data, to_json
from testexec.base.words import Text, tr
from testexec.guarantees.trying import CheckResult, try_guarantees
from testexec.laboratory.validation_record import validation_record, versions
from testexec.procedure.keys.sequence import load_sequence
from testexec.registry import installed
from testexec.rendering.document import Document

_SCOPE = tr(
    "Each sequence was run on simulated instruments, and held to the guarantees below. "
    "This does not show that the method follows its specification, or that real instruments behave as simulated ones."
)


def _said(result: CheckResult) -> Text:
    if not result.ok:
        return tr("FAILED")
    return tr("skipped", "a check") if result.skipped else tr("passed", "a check")


def _digest(sequence: str) -> str:
    """Return a fingerprint of a sequence's keys, by which a later change to its files can be told."""
    items = load_sequence(sequence, installed().sequences).to_data()["items"]
    return hashlib.sha256(to_json([item["keys"] for item in items]).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class GuaranteeReport:
    """The results of the checks of some sequences, and when they were made."""

    time: datetime
    checks: list[CheckResult]

    @property
    def ok(self) -> bool:
        """Whether no check failed."""
        return all(check.ok for check in self.checks)

    @property
    def outcome(self) -> Text:
        """A sentence that counts the checks."""
        failed, skipped = sum(not check.ok for check in self.checks), sum(check.skipped for check in self.checks)
        text = tr("{passed} checks passed, {failed} failed, and {skipped} did not apply.")
        return text.format(passed=len(self.checks) - failed - skipped, failed=failed, skipped=skipped)

    def json(self) -> Data:
        """Return it as `selftest SEQUENCE --json` prints it."""
        checks = [{**vars(check), "guarantee": check.guarantee.en} for check in self.checks]
        return {"ok": self.ok, "time": self.time.isoformat(), "versions": versions(), "checks": checks}

    def summary_rows(self) -> list[list[object]]:
        """Return a heading row, then a row for each guarantee of each item."""
        grouped: dict[tuple[str, Text], list[CheckResult]] = {}
        for check in self.checks:
            grouped.setdefault((check.item, check.guarantee), []).append(check)
        rows: list[list[object]] = [[tr("Sequence"), tr("Guarantee"), tr("Checks made"), tr("Result", "of a check")]]
        for (item, guarantee), checks in grouped.items():
            worst = min(checks, key=lambda check: (check.ok, check.skipped))
            rows.append([item, guarantee, sum(not check.skipped for check in checks), _said(worst)])
        return rows

    def rows(self, checks: Sequence[CheckResult]) -> list[list[object]]:
        """Return a heading row, then a row for each of these checks."""
        heading: list[object] = [
            tr("Sequence"),
            tr("Check", "of a guarantee"),
            tr("Result", "of a check"),
            tr("Remarks"),
        ]
        return [heading, *([check.item, check.name, _said(check), check.message] for check in checks)]

    def document(self, lang: str) -> Document:
        """Return the validation record, with room for signatures."""
        document = validation_record(self.time, self.ok, self.outcome, _SCOPE, lang)
        document.heading(tr("Sequences"))
        names = dict.fromkeys(check.sequence for check in self.checks)
        document.table([[tr("Sequence"), tr("Fingerprint of its keys")], *([name, _digest(name)] for name in names)])
        document.heading(tr("Guarantees"))
        document.table(self.summary_rows())
        document.heading(tr("Checks", "of the guarantees"))
        document.table(self.rows(self.checks))
        return document


def report_on(sequences: Sequence[Path | str], job: Path | None = None) -> GuaranteeReport:
    """Try every guarantee on some sequences."""
    return GuaranteeReport(datetime.now(UTC), list(try_guarantees(sequences, job)))
