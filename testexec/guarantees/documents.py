"""The documents are whole: each figure has its unit and its kind, and nothing meant for developers is printed."""

import math
from collections.abc import Iterator
from functools import partial

from testexec.base.errors import InputError
from testexec.base.words import tr
from testexec.guarantees import customers_copy
from testexec.guarantees.subject import Breach, GuaranteeCheck, NotApplicable, Subject, numbers_in, of_the_first_uut
from testexec.store.rows import FigureRow
from testexec.units import Quantity
from testexec.units.unit import TEMPERATURE, stored_unit

_SCALE = 1.01
_FAR_FROM_ZERO = 20.0  # °C


def _has_units(subject: Subject) -> None:
    """A plain number stays as it is when every reading is scaled alike. One that grows with them has lost its unit."""
    subject.needs_figures()
    if not any(unit.dimension for unit in subject.procedure.roles.values()):
        raise NotApplicable(tr("Its readings are plain numbers."))
    before = subject.evaluate(subject.prepared)
    try:
        after = numbers_in(subject.evaluate(subject.prepared, lambda _, reading: reading.value * _SCALE))
    except InputError as error:
        raise NotApplicable(error.cause) from None
    for figure in before.figures:
        key = (figure.position, figure.name)
        value = numbers_in(before._replace(found=[figure])).get(key)
        is_plain = figure.uncertainty is not None and not str(figure.unit)
        if is_plain and value and math.isclose(after.get(key, value) / value, _SCALE, rel_tol=1e-3):
            raise Breach(
                tr("{figure} grows with the readings, but has no unit. Give it one.", figure=subject.label(*key))
            )


def _is_nearer_to_zero(row: FigureRow) -> bool | None:
    """Return whether a temperature is nearer to zero than to its point, or None if that tells nothing."""
    if row.value is None or row.point is None or row.unit != "°C":
        return None
    point = Quantity(row.point, stored_unit(row.point_unit or ""))
    if point.unit.dimension != TEMPERATURE or abs(point.to("°C")) < _FAR_FROM_ZERO:
        return None
    return abs(row.value) < 0.25 * abs(point.to("°C"))


def _tells_levels_from_differences(subject: Subject) -> None:
    """In °C the two are 273.15 K apart, and a DCC must say which it is."""
    rows = [row for row in of_the_first_uut(subject.run).values() if _is_nearer_to_zero(row) is not None]
    if not rows:
        raise NotApplicable(tr("It gives no temperature at a point."))
    for name in dict.fromkeys(row.name for row in rows):
        alike = [row for row in rows if row.name == name]
        if all(_is_nearer_to_zero(row) != row.is_difference for row in alike):
            text = tr("{figure} is stored as the wrong kind of temperature. Give it is_difference={wanted}.")
            raise Breach(text.format(figure=subject.label(alike[0].position, name), wanted=not alike[0].is_difference))


def checks(subject: Subject) -> Iterator[GuaranteeCheck]:
    """Yield the checks of what is printed."""
    yield GuaranteeCheck("figures have units", partial(_has_units, subject))
    yield GuaranteeCheck("levels and differences", partial(_tells_levels_from_differences, subject))
    yield GuaranteeCheck("the certificate is for customers", partial(customers_copy.has_no_raw_key, subject))
    yield GuaranteeCheck("no advice to the laboratory", partial(customers_copy.has_no_advice, subject))
    yield GuaranteeCheck("no table repeats another", partial(customers_copy.has_no_table_twice, subject))
