"""Which of a DCC's quantities is which column of a table of errors: by its refType, or as the station says."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from testexec.base.errors import InputError, unknown
from testexec.base.serials import spelling
from testexec.base.words import tr
from testexec.dcc.dsi_values import SPACES, DsiValue, Element, line_of, read_values
from testexec.dcc.reading import CONVENTIONAL, FIGURE, given_twice, kinds_of, titles_of
from testexec.procedure.instruments.equipment_tables import Columns
from testexec.units import Quantity

_MARKED = {
    "basic_nominalValue": "nominal",
    "basic_referenceValue": "reference",
    "basic_measuredValue": "measured",
    "basic_indicationValue": "measured",
    "basic_measurementError": "error",
    "basic_measurementCorrection": "correction",
    "basic_correction": "correction",
    f"{FIGURE}correction": "excess",  # a weight's conventional mass less its nominal value
    **dict.fromkeys(CONVENTIONAL, "value"),
    # From before refTypes had a prefix.
    "nominalValue": "nominal",
    "referenceValue": "reference",
    "measuredValue": "measured",
    "measurementError": "error",
}
# These mean something else beside an instrument than beside a weight, where they are certain.
_OF_A_WEIGHT = {
    **dict.fromkeys(("basic_measuredValue", "basic_indicationValue", "measuredValue", "measurementValue"), "value"),
    "measurementDeviation": "excess",
}


@dataclass(frozen=True)
class ColumnChoice:
    """What a station says of a result: which of its columns is which, and the conditions of the rows to take."""

    columns: Columns = field(default_factory=Columns)
    where: dict[str, str] = field(default_factory=dict)

    @property
    def named(self) -> dict[str, str]:
        """The name that the station gives for each column."""
        return {column: name for column, name in self.columns if name and column != "ignored"}


def is_called(quantity: Element, name: str) -> bool:
    """Return whether a station's `name` is a quantity's name in any language, its label, id or refType."""
    return spelling(name) in map(spelling, titles_of(quantity))


def _is_at(quantity: Element, name: str, siblings: Sequence[Element]) -> bool:
    return is_called(quantity, name) or name == f"#{siblings.index(quantity) + 1}"


def typed_level(text: str) -> Quantity | None:
    """Return the quantity that a text gives with its unit, such as "10 g", or None if it gives none."""
    try:
        level = Quantity.parse(text)
    except InputError:
        return None
    return level if level.unit.text else None


def refuse_unknown_names(choice: ColumnChoice, result: Element) -> None:
    """Raise an InputError if the station names a column that the result does not have."""
    holders = [each.findall("dcc:quantity", SPACES) for each in result.iter("{*}data", "{*}list")]
    for column, name in choice.named.items():
        is_there = any(_is_at(quantity, name, siblings) for siblings in holders for quantity in siblings)
        if not is_there and not (column == "nominal" and typed_level(name)):
            known = {title for siblings in holders for quantity in siblings for title in titles_of(quantity)[:1]}
            raise InputError(unknown(tr("column", "of a certificate"), name, known), place=line_of(result))


def columns_in(group: Sequence[Element], choice: ColumnChoice) -> dict[str, Element]:
    """Return the quantities of a list by column. `group` is the list, followed by the elements around it."""
    siblings = group[0].findall("dcc:quantity", SPACES)
    is_weight = any(CONVENTIONAL & set(kinds_of(each)) for each in group)
    found: dict[str, Element] = {}
    for quantity in siblings:
        columns = {column for column, name in choice.named.items() if _is_at(quantity, name, siblings)}
        if len(columns) > 1:
            raise InputError(tr("`columns` names this one twice. Give each its own."), place=line_of(quantity))
        for column in columns or _marked(quantity, is_weight) - choice.named.keys():
            if column in found:
                raise given_twice(choice.named.get(column) or quantity.get("refType", ""), quantity)
            found[column] = quantity
    return found


def _marked(quantity: Element, is_weight: bool) -> set[str]:
    kinds = kinds_of(quantity)
    meanings = _MARKED | _OF_A_WEIGHT if is_weight or CONVENTIONAL & set(kinds) else _MARKED
    return {meanings[kind] for kind in kinds if kind in meanings}


def nominal_values(quantity: Element) -> list[DsiValue]:
    """Return a column of nominal values. A single one may be given as a text, such as "10 g"."""
    text = quantity.findtext("dcc:noQuantity/dcc:content", "", SPACES)
    if level := typed_level(text.strip()):
        return [exactly(level)]
    return read_values(quantity)


def exactly(level: Quantity) -> DsiValue:
    """Return a nominal value, which has no uncertainty and no last digit."""
    return DsiValue(level, None, None, 0.0, level.unit)
