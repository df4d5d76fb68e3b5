"""What the store says against a run's standards, so that it is known before the work and not at its approval."""

from collections.abc import Iterator
from datetime import UTC, datetime

from testexec.base.serials import same_serial
from testexec.base.words import Text, tr
from testexec.checks.certificate_of_the_day import CitedStandard
from testexec.checks.charts import Span, whole_day
from testexec.checks.holds import cautions_on, charts_by_naming, holds_in
from testexec.checks.walk import Walk
from testexec.preparation.prepared import PreparedRun
from testexec.store.database import Store
from testexec.store.queries.check_standards import Naming

_WILL_BE_HELD = tr("{out} Approval of this work will be held up.")


def _cited(prepared: PreparedRun) -> Iterator[CitedStandard]:
    for assignment in prepared.assignments:
        for entry in assignment.instruments():
            facts = entry.settings
            if facts.certificate and facts.certificate.number:
                cited = facts.certificate.number, facts.certificate.calibrated
                yield CitedStandard(facts.serial or entry.name, facts.serial, facts.model, *cited)


def check_warnings(store: Store, prepared: PreparedRun) -> list[Text]:
    """Return what to say of its standards before a run: all that will hold up its approval, and any caution."""
    if prepared.backend.simulated:
        return []
    used = [entry.settings for assignment in prepared.assignments for entry in assignment.instruments()]
    named = [
        Naming(facts.serial, each.serial, each.limit.text if each.limit else None)
        for facts in used
        for each in facts.check_standards
    ]
    now, found = datetime.now(UTC), list[Text]()
    span = whole_day(prepared.day) if prepared.day else Span(now, now)
    for naming, charts in charts_by_naming(store, (facts.serial for facts in used), named).items():
        if not any(same_serial(naming.serial, uut.serial) for uut in prepared.job.uut):
            found += [_WILL_BE_HELD.format(out=hold.text) for hold in holds_in(charts) if hold.covers(span, named)]
            if naming in named:
                found += cautions_on(naming, charts)
    walk = Walk(store)
    for standard in dict.fromkeys(_cited(prepared)):
        found += [_WILL_BE_HELD.format(out=doubt.finding) for doubt in walk.of_standard(standard, span)]
    return found
