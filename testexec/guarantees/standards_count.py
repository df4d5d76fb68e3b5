"""Every standard is in the result: its accuracy in U, its corrections in a figure, and its date in the refusal."""

import math
from collections.abc import Iterator
from functools import partial

from testexec.base.errors import InputError
from testexec.base.toml_files import Data
from testexec.base.words import tr
from testexec.bench.station import Entry
from testexec.guarantees.subject import (
    Breach,
    Distortion,
    GuaranteeCheck,
    NotApplicable,
    Subject,
    numbers_in,
    uncertainties_in,
)
from testexec.preparation.prepared import PreparedRun
from testexec.procedure.instruments.equipment_tables import Measure
from testexec.units import Quantity

_WORSE = "20 %rdg"  # far more than ten times the accuracy of any standard
_SHARE = 1e-4  # of its largest reading: the correction that a standard is given
_NOT_IN_U = tr(
    "The role {role!r} was made far less accurate, and no U grew. "
    'Add `data.terms("{role}", level)` to the uncertainty of each figure that rests on it.'
)
_NOT_CORRECTED = tr(
    "The role {role!r} was given a correction, and no figure moved. "
    "Work the figures out from its readings or its measures, not from the nominal point."
)


def _entry(subject: Subject, role: str) -> Entry:
    return subject.prepared.assignments[0].roles[role][0]


def _with(subject: Subject, role: str, keys: Data, sequence: Data | None = None) -> PreparedRun:
    return subject.prepare(sequence, {"instruments": {_entry(subject, role).name: keys}})


def _measures(subject: Subject, role: str, correction: float, U: float) -> list[Data]:
    """Return a set's measures, each with a correction and a U that are these shares of its nominal value."""

    def keys(measure: Measure) -> Data:
        given = {name: value if name == "k" else str(value) for name, value in measure if value is not None}
        sizes = {"correction": correction, "U": U, "mpe": 3 * max(U, correction)}
        nominal = measure.nominal
        return given | {name: str(Quantity(share * nominal.value, nominal.unit)) for name, share in sizes.items()}

    return [keys(measure) for measure in _entry(subject, role).settings.measures]


def less_accurate(subject: Subject, role: str, sequence: Data | None = None) -> PreparedRun:
    """Prepare the item with one standard far worse than it is, and with more keys of the `sequence`."""
    if _entry(subject, role).settings.measures:
        worse = [
            {**changed, "correction": str(own.correction or Quantity(0.0, own.nominal.unit))}
            for own, changed in zip(
                _entry(subject, role).settings.measures, _measures(subject, role, 0.0, 0.1), strict=True
            )
        ]
        return _with(subject, role, {"measures": worse}, sequence)
    return _with(subject, role, {"accuracy": [{"u": _WORSE}]}, sequence)


def _ways_to_look(role: str) -> tuple[Distortion | None, ...]:
    """One of several like sensors may count only when it reads the most, so it is also made to."""
    return None, lambda _, reading: reading.value * (1.04 if reading.role == role else 1.0)


def _makes_U_grow(subject: Subject, role: str, sound: PreparedRun, worse: PreparedRun) -> bool:
    for distortion in _ways_to_look(role):
        before, after = (uncertainties_in(subject.evaluate(each, distortion)) for each in (sound, worse))
        if not before:
            raise NotApplicable(tr("No figure has an uncertainty."))
        if any(after.get(key, 0.0) > U * (1 + 1e-9) for key, U in before.items()):
            return True
    return False


def _is_in_U(subject: Subject, role: str) -> None:
    if not _makes_U_grow(subject, role, subject.prepared, less_accurate(subject, role)):
        raise Breach(_NOT_IN_U.format(role=role))


def _is_no_better_than_its_class(subject: Subject, role: str) -> None:
    """A measure whose value is not given is used at its nominal value, which is good only to its MPE."""
    known = _measures(subject, role, 0.0, _SHARE)
    unknown = [{key: value for key, value in each.items() if key != "correction"} for each in known]
    if not _makes_U_grow(subject, role, *(_with(subject, role, {"measures": each}) for each in (known, unknown))):
        text = tr(
            "The measures of the role {role!r} were left without their values, and no U grew. "
            "Take each from `Equipment.measure`."
        )
        raise Breach(text.format(role=role))


def _corrected(subject: Subject, role: str) -> Data:
    if _entry(subject, role).settings.measures:
        return {"measures": _measures(subject, role, _SHARE, _SHARE / 10)}
    unit = subject.procedure.roles[role]
    values = [abs(row.value) for row in subject.readings(subject.run) if row.role == role and row.unit == unit.text]
    values = [value for value in values if math.isfinite(value)]
    reach = 2 * max([*values, subject.procedure.scale_in(role, unit)]) or 1.0
    ends = ((-reach, _SHARE * reach), (reach, 3 * _SHARE * reach))  # it is not a mere offset, which a tare takes out
    return {"corrections": [{"at": str(Quantity(at, unit)), "add": str(Quantity(add, unit))} for at, add in ends]}


def _is_corrected(subject: Subject, role: str) -> None:
    try:
        prepared = _with(subject, role, _corrected(subject, role))
    except InputError as error:
        raise NotApplicable(tr("A table of corrections is refused: {cause}", cause=error.cause)) from None
    for distortion in _ways_to_look(role):
        before, after = (numbers_in(subject.evaluate(each, distortion)) for each in (subject.prepared, prepared))
        if after != before:
            return
    raise Breach(_NOT_CORRECTED.format(role=role))


def _is_refused_when_overdue(subject: Subject, role: str) -> None:
    try:
        _with(subject, role, {"certificate": {"due": "2000-01-01"}}).refuse_if_unfit()
    except InputError:
        return
    raise Breach(tr("The role {role!r} was overdue, and the run was not refused.", role=role))


def _has_a_standard(subject: Subject) -> None:
    if not uncertainties_in(subject.evaluate(subject.prepared)):
        raise NotApplicable(tr("No figure has an uncertainty."))
    raise Breach(tr("A figure has a U, but no role is a standard. Declare one with RoleSpec(standard=True)."))


def standards_of(subject: Subject) -> list[str]:
    """Return the roles that the item's figures rest on."""
    procedure = subject.procedure
    return [role for role in procedure.standards if role in procedure.roles and procedure.positions]


def checks(subject: Subject) -> Iterator[GuaranteeCheck]:
    """Yield the checks of each standard."""
    for role in standards_of(subject):
        yield GuaranteeCheck(f"{role} is in U", partial(_is_in_U, subject, role))
        yield GuaranteeCheck(f"{role} is corrected", partial(_is_corrected, subject, role))
        yield GuaranteeCheck(f"{role} overdue is refused", partial(_is_refused_when_overdue, subject, role))
        if _entry(subject, role).settings.measures:
            yield GuaranteeCheck(f"{role} without values", partial(_is_no_better_than_its_class, subject, role))
    if not standards_of(subject):
        yield GuaranteeCheck("a standard is declared", partial(_has_a_standard, subject))
