"""Temperatures in the degrees of their points. They are stored in °C, but a UUT that is marked in °F is read in °F."""

from dataclasses import replace

from testexec.base import figure_names as names
from testexec.base.enums import InScope
from testexec.metrology.rounding import round_uncertainty
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredRun
from testexec.units import parse_unit
from testexec.units.unit import stored_unit

_CELSIUS, _FAHRENHEIT = parse_unit("°C"), parse_unit("°F")
_AS_THE_VALUE = ("value", "lower", "upper", "accept_lower", "accept_upper")


def _U_in_fahrenheit(row: FigureRow, U: float | None) -> float | None:
    """Inside the scope it is rounded up, so that its new digits cannot fall below the CMC."""
    if U is None:
        return None
    converted = U * _CELSIUS.factor_to(_FAHRENHEIT)
    return float(round_uncertainty(converted, up=True)) if row.scope == InScope.INSIDE else converted


def _is_surely_a_level(row: FigureRow) -> bool:
    """A plugin's gradient of 0.5 °C that does not say what it is counts as a level, but must not print as 32.9 °F."""
    return row.name in (names.REFERENCE, names.INDICATION) or bool(row.detail_of or row.is_level)


def _in_fahrenheit(row: FigureRow) -> FigureRow:
    factor = _CELSIUS.factor_to(_FAHRENHEIT)
    if row.absolute_unit == _CELSIUS.text and row.absolute is not None:
        U = _U_in_fahrenheit(row, row.absolute_U)
        row = row._replace(absolute=row.absolute * factor, absolute_U=U, absolute_unit=_FAHRENHEIT.text)
    if row.unit != _CELSIUS.text or not (row.is_difference or _is_surely_a_level(row)):
        return row
    for name in _AS_THE_VALUE:
        if (celsius := getattr(row, name)) is not None:
            converted = celsius * factor if row.is_difference else _CELSIUS.convert(celsius, _FAHRENHEIT)
            row = row._replace(**{name: converted})  # type: ignore[arg-type]
    return row._replace(unit=_FAHRENHEIT.text, U=_U_in_fahrenheit(row, row.U), decimals=None)


def in_their_points_degrees(run: StoredRun) -> StoredRun:
    """Return a run to print, in which each temperature at a point in °F is in °F too."""
    rows = tuple(
        _in_fahrenheit(row) if stored_unit(row.point_unit or "") == _FAHRENHEIT else row for row in run.figure_rows
    )
    return run if rows == run.figure_rows else replace(run, figure_rows=rows)
