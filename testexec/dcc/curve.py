"""A DCC's result as a curve, from the figures that the families prt and polynomial give, or from R0, A and B."""

from testexec.base.errors import InputError
from testexec.base.toml_files import Data
from testexec.base.words import tr
from testexec.dcc.columns import ColumnChoice
from testexec.dcc.dsi_values import SPACES, line_of, read_as_written, read_unit
from testexec.dcc.platinum import platinum_curve
from testexec.dcc.reading import FIGURE, Coefficient, DccResult, figure_elements, figures_of
from testexec.metrology.curve import coefficient_units
from testexec.units import Quantity, Unit, parse_unit


def _coefficients(given: list[Coefficient], form: str, x: Unit, y: Unit) -> list[float]:
    """Return the coefficients in the curve's own units. Release 2 gave them in those, as plain numbers."""
    if not any(each.unit.text for each in given):
        return [each.value for each in given]
    units = coefficient_units(form, x, y, len(given))
    return [Quantity(each.value, each.unit).difference_in(unit) for each, unit in zip(given, units, strict=True)]


def _covariance(result: DccResult, names: list[str], units: list[str]) -> list[list[float]]:
    """Return the covariance of the coefficients `names`, in the curve's own `units`.

    An entry is written in the product of its two coefficients' units. Release 2 wrote plain numbers, in the curve's.
    """
    elements = figure_elements(result)

    def size_of_unit(index: int) -> float:
        unit, factor = read_unit(read_as_written(elements[names[index]])[1])
        return Quantity(factor, unit).difference_in(units[index]) if unit.text else 1.0

    def entry(i: int, j: int) -> float:
        value, spelling = read_as_written(elements[f"V_{names[min(i, j)]}_{names[max(i, j)]}"])
        return value if spelling == "\\one" else value * (size_of_unit(i) * size_of_unit(j))

    return [[entry(i, j) for j in range(len(names))] for i in range(len(names))]


def curve_of(result: DccResult, choice: ColumnChoice) -> Data | None:
    """Return a result's curve as a station's keys, or None if it has none. Raise an InputError if it is not whole."""
    path = "dcc:data/dcc:text[@refType='{}']/dcc:content"
    x_unit, y_unit = (result.element.findtext(path.format(FIGURE + name), "", SPACES) for name in ("x_unit", "y_unit"))
    if not (x_unit and y_unit):
        return None if result.by_testexec else platinum_curve(result, choice)
    figures = figures_of(result)
    form = "cvd" if "R0" in figures else "polynomial"
    symbols = ["R0", "A", "B", "C"] if form == "cvd" else [f"c{power}" for power in range(10)]
    names = symbols[: sum(name in figures for name in symbols)]
    try:
        ends = [Quantity(figures[name].value, figures[name].unit) for name in ("x_from", "x_to")]
        units = coefficient_units(form, parse_unit(x_unit), parse_unit(y_unit), len(names))
        return {
            "form": form,
            "coefficients": _coefficients(
                [figures[name] for name in names], form, parse_unit(x_unit), parse_unit(y_unit)
            ),
            "covariance": _covariance(result, names, units),
            "origin": figures["origin"].value if form == "polynomial" else 0.0,
            "range": [str(end.converted(parse_unit(x_unit))) for end in ends],
            "unit": y_unit,
        }
    except KeyError as error:
        raise InputError(
            tr("its curve lacks the figure {name}. Ask the issuer for a corrected file.", name=error.args[0]),
            place=line_of(result.element),
        ) from None
