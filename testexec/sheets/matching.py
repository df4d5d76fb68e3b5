"""Fitting a filled-in sheet to a plan. The sheet chooses the points, cycles and repeats; every visit must be whole."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from testexec.base.enums import Role
from testexec.base.errors import InputError, at
from testexec.base.toml_files import Data, Layer
from testexec.base.words import Text, labelled, tr
from testexec.procedure import steps
from testexec.procedure.by_point import PointWithoutValue, with_a_sheets_points
from testexec.procedure.plan import Procedure
from testexec.procedure.planning import plan
from testexec.procedure.rules.bands import doubt_about
from testexec.registry import installed
from testexec.sheets.layout import FormRow, SheetReading
from testexec.sheets.misfits import misfit_error, refuse_wrong_words
from testexec.sheets.pairing import Blocks, pair
from testexec.sheets.shapes import shapes
from testexec.units import Quantity

_UNIT_OF: dict[str, Text] = {Role.STANDARD: tr("the standard reading's unit"), Role.UUT: tr("the uut reading's unit")}


def match(readings: Sequence[SheetReading], asked: Procedure, path: Path) -> tuple[Procedure, Blocks]:
    """Return the plan that a sheet fills exactly, and its readings by block.

    If there is none, raise an InputError with the sheet's faults against the plan that comes closest.
    """
    closest, least, refusal = None, 0, None
    for number, keys in enumerate(shapes(readings, asked)):
        try:
            procedure = _for_the_standard(_reshaped(asked, keys, path), readings)
        except InputError as error:
            if number == 0 or (isinstance(error, PointWithoutValue) and not refusal):
                refusal = error
            continue
        pairing = pair(readings, procedure)
        misfit = pairing.misfit()
        if misfit == 0:
            return procedure, pairing.blocks()
        if closest is None or misfit < least:
            closest, least = pairing, misfit
    closest = closest or pair(readings, asked)
    refuse_wrong_words(closest)
    raise refusal or misfit_error(closest)


def _reshaped(asked: Procedure, keys: Data, path: Path) -> Procedure:
    if not keys:
        return asked
    families = installed().families
    return plan(with_a_sheets_points(asked.source.under(Layer(str(path), keys)), asked.item, families), families)


def _for_the_standard(procedure: Procedure, readings: Sequence[SheetReading]) -> Procedure:
    """Return the plan for the sheet's standard, which may read another quantity than the sequence's own."""
    if not procedure.model.is_modelled(Role.STANDARD):
        return procedure
    standards = [reading for reading in readings if reading.role == Role.STANDARD]
    if not standards or any(reading.level.unit.fits(procedure.model.standard) for reading in standards):
        return procedure
    with at(standards[0].row):
        return plan(procedure.source, installed().families, standards[0].level.unit)


def doubts(pairs: Iterable[tuple[steps.Read, SheetReading]], procedure: Procedure) -> Iterator[Text]:
    """A warning for each reading far from its point. One in a unit of the wrong kind is refused."""

    @cache
    def doubt(point: Quantity, direction: str, conditions: Any, role: str, level: Quantity) -> Text | None:
        return doubt_about(procedure, steps.Read(0, point, (), direction=direction, conditions=conditions), role, level)

    def doubt_of(read: steps.Read, reading: SheetReading) -> Text | None:
        with at(reading.row, _UNIT_OF.get(reading.role) or tr("the reading's unit")):
            return doubt(read.point, read.direction, read.conditions, reading.role, reading.level)

    in_order = sorted(pairs, key=lambda pair: pair[1].row.number)
    firsts: dict[tuple[int, str, str], tuple[steps.Read, SheetReading]] = {}
    for read, reading in in_order:
        firsts.setdefault((read.position, reading.role, reading.level.unit.text), (read, reading))
    for read, reading in firsts.values():  # so that a wrong unit late in a long sheet is refused soon
        doubt_of(read, reading)
    for read, reading in in_order:
        said = doubt_of(read, reading)
        if said and isinstance(reading.row, FormRow):
            yield labelled(reading.row.cell, said)
        elif said:
            yield tr("Row {number}: {said}", number=reading.row.number, said=said)
