"""Written readings as the station's instruments give them: through curves, from sensors' signals, and of measures."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property

from testexec.base.enums import Role
from testexec.base.errors import InputError, at
from testexec.base.spreadsheets import Row
from testexec.base.toml_files import Layer, validate
from testexec.base.words import tr
from testexec.bench.sample import AS_SET, Sample
from testexec.bench.station import Station, load_station
from testexec.metrology.curve import Curve
from testexec.preparation.assigning import assign
from testexec.preparation.assignment import Assignment
from testexec.preparation.request import RunRequest
from testexec.preparation.several_standards import serving
from testexec.preparation.slots import NO_COLD_JUNCTION, with_simulated_sensors
from testexec.procedure import steps
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.instruments.sensors import is_a_signal
from testexec.procedure.keys.job import Job
from testexec.procedure.measures import is_never_read
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.bands import is_thermal
from testexec.recording.replay import with_operator_roles
from testexec.registry import installed
from testexec.sheets.layout import SheetReading, readings_of, roles_of
from testexec.units import Quantity, Unit

_NO_SENSOR = tr('{reading} is no temperature. State the UUT\'s `sensor` in the job, like "Pt100" or "K".')


def by_hand(station: Layer | None, procedures: Sequence[Procedure]) -> Layer | None:
    """Return a station with the operator in each of the plans' roles that it leaves unfilled."""
    roles = {role for procedure in procedures for role in procedure.roles}
    return station and station.keeping(with_operator_roles(station.data, roles))


def _has_measures(procedure: Procedure, standard: Equipment) -> bool:
    """Return whether material measures are the standard of a plain comparison, so that nobody reads it."""
    is_plain = procedure.model.is_modelled(Role.STANDARD) and bool(procedure.positions)
    return is_plain and is_never_read(procedure, Role.STANDARD, standard)


def _in_the_standards_unit(procedure: Procedure, assignment: Assignment) -> Procedure:
    """Return an item whose standard is written in the unit that the station says it shows, such as kN for daN."""
    units = {None if entry.settings.conversion else entry.unit for entry in assignment.standards}
    unit = units.pop() if len(units) == 1 else None
    if unit is None or is_thermal(unit) or Role.STANDARD in procedure.sensor_roles:
        return procedure
    side = procedure.item.standard.model_copy(update={"unit": unit})
    return replace(procedure, item=procedure.item.model_copy(update={"standard": side}))


def as_written(assignment: Assignment) -> Procedure:
    """Return an item as a form asks for it at its station: with no cell for measures, in the units that are shown."""
    procedure = _in_the_standards_unit(assignment.procedure, assignment)
    for role in procedure.sensor_roles:
        if role != Role.SOURCE and role in assignment.roles and assignment.equipment(role).conversion is None:
            side = getattr(procedure.item, role).model_copy(update={"unit": procedure.roles[role]})
            procedure = replace(procedure, item=procedure.item.model_copy(update={role: side}))
    if not _has_measures(procedure, assignment.equipment(Role.STANDARD)):
        return procedure

    def without_the_standard(step: steps.Step) -> steps.Step:
        if isinstance(step, steps.Read):
            return replace(step, order=tuple(role for role in step.order if role != Role.STANDARD))
        return step

    blocks = (replace(block, steps=tuple(map(without_the_standard, block.steps))) for block in procedure.blocks)
    return replace(procedure, blocks=tuple(blocks))


class _Instruments:
    """What the station and the job say of the instruments in an item's roles."""

    def __init__(self, procedure: Procedure, request: RunRequest) -> None:
        self._procedure = procedure
        self._request = request
        self._station: Station | None = None
        if layer := by_hand(request.station, [procedure]):
            self._station = with_simulated_sensors(load_station(layer, installed().drivers), [procedure])

    def equipment(self, role: str, point: Quantity | None = None) -> Equipment:
        entries = self._station.filling(self._procedure.name, role) if self._station else ()
        if point and role == Role.STANDARD and len(entries) > 1:
            return serving(self._procedure, entries, point).settings
        return entries[0].settings if entries else Equipment.model_construct()

    @cached_property
    def _assignment(self) -> Assignment:
        job = self._request.job
        return assign(self._procedure, [], self._station, validate(Job, job), job, installed())

    def of_a_signal(self, reading: SheetReading, unit: Unit) -> Sample | None:
        """Return the temperature that a resistance or a voltage stands for, or None if it is no sensor's."""
        conversion = self._assignment.at(reading.point).conversion(reading.role)
        if conversion is None and reading.role not in self._procedure.model.sensor_roles:
            return None
        with at(reading.row):
            if conversion is None and reading.role in self._procedure.sensor_roles:
                raise InputError(NO_COLD_JUNCTION)
            if conversion is None:
                raise InputError(_NO_SENSOR.format(reading=reading.level))
            return Sample.typed(reading.row["value"], reading.level, reading.level.unit).converted_by(conversion, unit)


def _through(curve: Curve, reading: SheetReading) -> Sample:
    with at(reading.row):
        level = curve.x(reading.level.to(curve.unit))
        if not curve.covers(level):
            raise InputError(curve.beyond(reading.level))
    return Sample(level, reading.row["value"], reading.level)


def _with_the_measures(readings: Sequence[SheetReading], procedure: Procedure) -> Iterator[SheetReading]:
    """Yield the UUT's readings, with the standard's nominal value wherever the read order has that."""
    order: Sequence[str] = procedure.item.order
    visits: dict[object, list[SheetReading]] = {}
    for reading in readings:
        visits.setdefault((reading.point, reading.direction, reading.cycle, reading.stroke), []).append(reading)
    for taken in visits.values():
        nominal = procedure.model.expected(taken[0].point)[Role.STANDARD]
        applied = taken[0]._replace(role=Role.STANDARD, level=nominal, sample=Sample(nominal, AS_SET))
        while taken:
            for role in order:
                if role == Role.STANDARD:
                    yield applied
                elif taken:
                    yield taken.pop(0)


def readings_at_the_station(rows: Sequence[Row], procedure: Procedure, request: RunRequest) -> list[SheetReading]:
    """Return the readings in a sheet's rows, each in the quantity of its role. The rows of measures may be empty."""
    instruments = _Instruments(procedure, request)
    if _has_measures(procedure, instruments.equipment(Role.STANDARD)):
        of_the_uut = [row for row, role in zip(rows, roles_of(rows, procedure), strict=True) if role != Role.STANDARD]
        if sum(bool(row["value"]) for row in rows) <= len(of_the_uut):
            return list(_with_the_measures(list(readings_of(of_the_uut, procedure)), procedure))
    curve_of = cache(lambda role, point: instruments.equipment(role, point).curve)
    thermal = {role: unit for role, unit in procedure.roles.items() if is_thermal(unit)}
    found = []
    for reading in readings_of(rows, procedure):
        sample, curve = None, curve_of(reading.role, reading.point)
        if curve and reading.level.unit.fits(curve.unit) and math.isfinite(reading.level.value):
            sample = _through(curve, reading)
        elif reading.role in thermal and not procedure.changes_set_up(reading.role) and is_a_signal(reading.level.unit):
            sample = instruments.of_a_signal(reading, thermal[reading.role])
        found.append(reading._replace(level=sample.quantity, sample=sample) if sample else reading)
    return found
