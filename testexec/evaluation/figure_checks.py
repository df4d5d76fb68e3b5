"""Calling an `evaluate`, and checking what it gives."""

import math
import re
from collections.abc import Callable, Container, Iterable, Iterator
from typing import Any, TypeVar

from testexec.base.errors import InputError, PluginError, clip, line_in
from testexec.base.words import Text, sentence, tr
from testexec.evaluation.no_value import any_lacks_a_value, as_it_can_be_stated, failures
from testexec.procedure.figures import Figure, ItemData, Note
from testexec.procedure.plan import Procedure
from testexec.procedure.planning import placed
from testexec.units import Quantity, parse_unit

DataT = TypeVar("DataT", bound=ItemData[Any])
_MOST_DECIMALS = 60


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _of_its_place(figure: Figure, positions: Container[int]) -> Iterator[Text]:
    if figure.position is not None and figure.position not in positions:
        yield tr("no point has its position")
    if figure.at is not None and (figure.position is not None or not isinstance(figure.at, Quantity)):
        yield tr("`at` must be a Quantity, and is only for a figure of the whole item")


def _faults(figure: Figure, positions: Container[int]) -> Iterator[Text]:
    try:
        unit = parse_unit(str(figure.unit))
        if unit.zero is not None and unit.scale != 1:
            yield tr("give a temperature in °C or K")
        limits = [limit for limit in figure.limits if limit is not None]
    except InputError as error:
        yield error.text
        return
    if not re.fullmatch(r"[A-Za-z]\w*", str(figure.name), re.ASCII):
        yield tr("its name must be of letters, digits and _")
    yield from _of_its_place(figure, positions)
    if figure.decimals is not None and figure.decimals not in range(_MOST_DECIMALS + 1):
        yield tr("`decimals` must be a whole number from 0 to {most}", most=_MOST_DECIMALS)
    if not all(map(_is_number, limits)) or limits != sorted(limits):
        yield tr("its limits must be finite numbers, the lower one first")
    if figure.value is not None:
        yield from _of_its_value(figure, has_limits=bool(limits))
    if figure.uncertainty and not all(_is_number(each.u) and each.dof >= 1 for each in figure.uncertainty.terms):
        yield tr("each term of its uncertainty needs a finite size, and at least one degree of freedom")


def _of_its_value(figure: Figure, has_limits: bool) -> Iterator[Text]:
    is_number = _is_number(figure.value)
    if not (is_number or isinstance(figure.value, Text | str | bool)):
        yield tr("its value must be a finite number, a text or a bool, not {value}", value=clip(repr(figure.value)))
    if (has_limits or figure.uncertainty) and not is_number:
        yield tr("only a number has limits or an uncertainty")
    is_unlike = isinstance(figure.value, bool) != isinstance(figure.wanted, bool)
    if figure.wanted is not None and (is_number or is_unlike):
        yield tr("only a text or a bool has a wanted answer, which is of the same kind")


def _check(found: Iterable[object], procedure: Procedure, plugin: Text) -> None:
    seen = set()
    for each in found:
        if isinstance(each, Note) and each.kind in ("note", "deviation", "assumed", "warning", "advice"):
            continue
        if not isinstance(each, Figure):
            cause = tr("`evaluate` must give Figures and Notes, not {thing}.", thing=clip(repr(each)))
            raise PluginError(cause, place=plugin)
        faults = list(_faults(each, procedure.positions))
        if (each.position, each.name) in seen:
            faults.append(tr("it is given twice"))
        if each.detail_of and (each.position is None or (each.position, each.detail_of) not in seen):
            faults.append(tr("the figure that it is a detail of must come before it, at the same point"))
        if faults:
            raise PluginError(sentence(faults[0]), place=(plugin, tr("figure {name!r}", name=each.name)))
        seen.add((each.position, each.name))


def evaluated(
    procedure: Procedure, evaluate: Callable[[DataT], Iterable[Figure | Note]], data: DataT
) -> list[Figure | Note]:
    """Return what `evaluate` makes of the data. A mistake in it is raised as a PluginError that names the family."""
    plugin = tr("the family plugin {family}", family=procedure.item.family)
    try:
        found = list(evaluate(data))
        if any_lacks_a_value(data.points):
            found = [as_it_can_be_stated(each) if isinstance(each, Figure) else each for each in found]
            found += failures(data.points)
        _check(found, procedure, plugin)
    except InputError as error:
        raise placed(error, procedure.source) from None
    except PluginError:
        raise
    except Exception as error:
        text = tr("`evaluate` failed in {where}: {error}", where=line_in(error, evaluate), error=repr(error))
        raise PluginError(text, place=plugin) from error
    return found
