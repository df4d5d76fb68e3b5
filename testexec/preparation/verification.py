"""What a verification (检定) needs before it starts, beyond what a calibration does."""

from collections.abc import Iterable, Iterator, Sequence

from testexec.base.errors import InputError
from testexec.base.toml_files import Layer
from testexec.base.words import Text, tr
from testexec.preparation.assignment import Assignment
from testexec.procedure.job import Job
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.fitness import Finding

_NO_RULE = tr('a verification needs a decision rule, and {item} has none. Add decision = {{ rule = "simple" }}.')
_FOUR_WAYS = tr('a verification either passes or fails, so its rule cannot be "four-way". Choose another.')
_TOO_LONG = tr("the regulation lets a verification hold for at most {longest} months, not {months}. Shorten it.")
_NO_INTERVAL = tr("{item} states no interval, so the job needs `interval_months` for the date of validity.")
_NO_SET = tr("The standard {standard} is in none of the station's `measurement_standards`, so none is printed for it.")


def _refuse_a_longer_interval(procedure: Procedure, job: Job, layer: Layer) -> None:
    own = procedure.item.document.interval_months
    laid_down = procedure.asked.document.interval_months
    if own and laid_down and own > laid_down:
        raise InputError(_TOO_LONG.format(longest=laid_down, months=own), place="document.interval_months")
    if own and job.interval_months and job.interval_months > own:
        text = _TOO_LONG.format(longest=own, months=job.interval_months)
        raise InputError(text, place=layer.place(["interval_months"]))


def refuse_an_unsound_verification(job: Job, layer: Layer, assignments: Sequence[Assignment]) -> None:
    """Raise an InputError if a verification could not end in a conclusion, or would hold for too long."""
    if not job.is_verification:
        return
    for assignment in assignments:
        _refuse_a_longer_interval(assignment.procedure, job, layer)
        for own in assignment.plans:
            rule = own.procedure.item.decision
            if rule is None and assignment.gives_figures:
                raise InputError(_NO_RULE.format(item=own.procedure.name), place=layer.place(["kind"]))
            if rule and rule.rule == "four-way":
                raise InputError(_FOUR_WAYS, place=layer.place(["decision"]))


def refuse_overdue_standards(job: Job, findings: Iterable[Finding]) -> None:
    """Raise an InputError if a verification has a standard that is out of date. No reason makes up for that."""
    overdue = dict.fromkeys(finding.keyed for finding in findings if finding.code.startswith("overdue "))
    if job.is_verification and overdue:
        raise InputError(*overdue, tr("A verification cannot rest on that. Use standards that are in date."))


def verification_warnings(job: Job, assignments: Sequence[Assignment]) -> Iterator[Text]:
    """Yield what a verification's certificate would lack."""
    if not job.is_verification:
        return
    if not job.interval_months and not any(each.procedure.item.document.interval_months for each in assignments):
        yield _NO_INTERVAL.format(item=assignments[0].procedure.name)
    for assignment in assignments:
        approved = {name for each in assignment.measurement_standards.values() for name in each.instruments}
        for entry, role in assignment.instruments().items():
            if role in assignment.procedure.standards and entry.settings.certificate and entry.name not in approved:
                yield _NO_SET.format(standard=entry.name)
