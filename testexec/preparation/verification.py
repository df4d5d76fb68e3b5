"""What a verification (检定) needs before it starts, beyond what a calibration does."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from testexec.base.errors import InputError
from testexec.base.toml_files import Layer
from testexec.base.words import Text, tr
from testexec.preparation.assignment import Assignment
from testexec.procedure.keys.job import Job
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.fitness import Finding

_NO_RULE = tr('a verification needs a decision rule, and {item} has none. Add decision = {{ rule = "simple" }}.')
_FOUR_WAYS = tr('a verification either passes or fails, so its rule cannot be "four-way". Choose another.')
_TOO_LONG = tr("the regulation lets a verification hold for at most {longest} months, not {months}. Shorten it.")
_OVER_A_YEAR = tr(
    "{item} states no interval, so a verification holds for at most 12 months, not {months}. Shorten it, or if the "
    "regulation allows more, state its interval as the item's `document.interval_months`."
)
_LOOSER = tr(
    "{item}: at {point} the limit is looser than the regulation's, which binds a verification. "
    "Take out the `limits` or the `accuracy_class`, or issue a calibration certificate."
)
_NO_INTERVAL = tr("{item} states no interval, so the job needs `interval_months` for the date of validity.")
_NO_SET = tr("The standard {standard} is in none of the station's `measurement_standards`, so none is printed for it.")
_NO_REGULATION = tr("{item} names no regulation. Give its number as `specification`, under [items.{short}] in the job.")
_USUAL_INTERVAL = 12  # months


def _refuse_a_looser_limit(procedure: Procedure) -> None:
    """A regulation that has classes goes by the UUT's. One whose limits are left open still takes no class."""
    item, asked = procedure.item, procedure.asked
    is_by_class = all(piece.error.text == f"{procedure.source.keys.get('accuracy_class')} %FS" for piece in item.limits)
    is_open = "limits" in asked.document.leaves_to_the_customer or (asked.leaves_open("limits") and not is_by_class)
    is_regulated = bool(asked.specification or asked.document.name)
    if item.limits == asked.limits or not (is_regulated and asked.limits) or asked.accuracy_class or is_open:
        return
    regulation = replace(procedure, item=item.model_copy(update={"limits": asked.limits}))
    for read in procedure.positions.values():
        for figure in ("error", *asked.report):
            own, laid_down = procedure.limit(read.point, figure), regulation.limit(read.point, figure)
            if laid_down and (own is None or own > laid_down * (1 + 1e-9)):
                raise InputError(_LOOSER.format(item=procedure.name, point=read.point))


def _refuse_a_longer_interval(procedure: Procedure, job: Job, layer: Layer) -> None:
    own = procedure.item.document.interval_months
    laid_down = procedure.asked.document.interval_months
    if own and laid_down and own > laid_down:
        raise InputError(_TOO_LONG.format(longest=laid_down, months=own), place="document.interval_months")
    if own and job.interval_months and job.interval_months > own:
        text = _TOO_LONG.format(longest=own, months=job.interval_months)
        raise InputError(text, place=layer.place(["interval_months"]))


def refuse_an_unsound_verification(job: Job, layer: Layer, assignments: Sequence[Assignment]) -> None:
    """Raise an InputError if a verification could not end in a sound conclusion, or would hold for too long."""
    if not job.is_verification:
        return
    has_an_interval = any(each.procedure.item.document.interval_months for each in assignments)
    if not has_an_interval and (job.interval_months or 0) > _USUAL_INTERVAL:
        text = _OVER_A_YEAR.format(item=assignments[0].procedure.name, months=job.interval_months)
        raise InputError(text, place=layer.place(["interval_months"]))
    for assignment in assignments:
        _refuse_a_longer_interval(assignment.procedure, job, layer)
        for own in assignment.plans:
            _refuse_a_looser_limit(own.procedure)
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
        if not assignment.procedure.item.specification:
            yield _NO_REGULATION.format(item=assignment.procedure.name, short=assignment.procedure.source.short)
        approved = {name for each in assignment.measurement_standards.values() for name in each.instruments}
        for entry, role in assignment.instruments().items():
            if role in assignment.procedure.standards and entry.settings.certificate and entry.name not in approved:
                yield _NO_SET.format(standard=entry.name)
