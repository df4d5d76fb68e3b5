"""The station file: the laboratory, what is on the bench, and which instrument fills which role."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from testexec.base.enums import AMBIENT, Role
from testexec.base.errors import InputError, at, unknown
from testexec.base.supplied import Supplied
from testexec.base.toml_files import Layer, Table, validate
from testexec.base.words import Text, joined, tr
from testexec.bench.driver import CAPABILITIES, Driver
from testexec.bench.laboratory import Laboratory
from testexec.bench.measurement_standards import MeasurementStandard, check_measurement_standards
from testexec.bench.ports import canonical
from testexec.bench.settings import Settings
from testexec.procedure.conditions import Condition
from testexec.procedure.describe import ROLES, brief
from testexec.procedure.keys.sequence import names_of
from testexec.units import Quantity, Unit
from testexec.units.fields import Seconds

OPERATOR = "operator"


class Policy(Table):
    """How runs on a station retry, wait and give up."""

    read_tries: int = Field(default=4, ge=1, le=20, strict=True, description="One command is tried this many times.")
    block_tries: int = Field(
        default=3,
        ge=1,
        le=20,
        strict=True,
        description="One block, which is a point or a whole cycle, is tried this many times.",
    )
    back_off: Seconds = Field(
        default=2.0, description="The first retry comes after this long, and the wait doubles with each further one."
    )
    failed_block: Literal["skip", "stop"] = Field(
        default="skip", description="When a block has used up its tries, the run skips it or stops."
    )
    failed_item: Literal["skip", "stop"] = Field(
        default="skip", description="When an item cannot go on, as with a dead instrument, the run skips it or stops."
    )
    ambient: Literal["pause", "record"] = Field(
        default="pause",
        description="When the room leaves the sequence's window, the run makes the bench safe and pauses, or it only "
        "records a deviation.",
    )
    ambient_wait: Seconds = Field(
        default=4 * 3600.0, description="If the room is not back in its window after this long, the run stops."
    )
    prompt_timeout: Seconds = Field(
        default=1800.0, description="If nobody answers a prompt for this long, the run makes the bench safe and pauses."
    )
    safe_deadline: Seconds = Field(
        default=10.0,
        description="A source that is not confirmed safe within this time is in DANGER. Lengthen it for a slow vent.",
    )
    reconnect: bool = Field(
        default=True,
        description="The operator is asked to change leads between functions and items. Write `false` if they are all "
        "connected at once.",
    )


class StationFile(Table):
    """A station: the laboratory, the instruments on one bench, and what each of them does.

    The usual roles are `source`, `standard`, `uut`, `medium`, `ambient_temperature` and `ambient_humidity`, and a
    family may have others. Torque and brake force may name a `lever`, and the temperature logger a `bridge`, whose
    certificates are then checked and printed.
    """

    name: str = Field(default="", description="The bench and its queue have this name. By default it is the file's.")
    laboratory: Laboratory = Field(
        default_factory=Laboratory.model_construct, description="This laboratory issues the certificates."
    )
    instruments: dict[str, dict[str, Any]] = Field(
        default_factory=dict,
        max_length=200,
        description="Each instrument has a table here, under a name of your choice, such as `[instruments.well]`.",
    )
    roles: dict[str, Any] = Field(
        default_factory=dict,
        max_length=200,
        description='Each role is filled by an instrument\'s name or by `"operator"`, and `[roles.ITEM]` overrides '
        "that for one item. `uut` may be a list, for several UUTs. So may `standard`, and each point then goes to the "
        "first standard whose `range` has it.",
    )
    measurement_standards: dict[str, MeasurementStandard] = Field(
        default_factory=dict,
        max_length=200,
        description="Each table here is a set of the instruments that has a certificate of its own (计量标准).",
    )
    policy: Policy = Field(
        default_factory=Policy.model_construct, description="This table says how runs retry, wait and give up."
    )
    alerts: tuple[str, ...] = Field(
        default=(),
        description="A message goes to each of these apprise URLs when a run finishes, fails, waits for a person or "
        "meets a DANGER. `${NAME}` in a URL comes from the environment, which keeps a secret out of the store.",
    )
    backend: dict[str, Any] = Field(
        default_factory=dict,
        description="A plugin's back end stands in for the real ports and clock. `name` chooses it, and the other "
        "keys are its own. `testexec sim serve` writes this table.",
    )


@dataclass(frozen=True, eq=False)
class Entry:
    """An instrument of a station. The operator has no driver.

    `typed_in` is the unit of a sensor's resistance or voltage, where the operator reads or sets that for a temperature.
    """

    name: str
    settings: Settings
    driver: type[Driver[Any]] | None
    place: Text
    typed_in: Unit | None = None

    def as_typed(self, level: Quantity) -> Quantity:
        """Return what the operator reads on it or sets it to at a level, to the digits that a prompt shows."""
        if self.typed_in is None or self.settings.convert is None:
            return level
        return Quantity.parse(brief(self.settings.convert.reading_at(level).converted(self.typed_in)))

    @property
    def address(self) -> str:
        """The canonical address, which is empty for the operator."""
        return canonical(self.settings.address) if self.driver else ""

    @property
    def capabilities(self) -> frozenset[str]:
        """The capabilities of its driver. The operator has them all."""
        return self.driver.capabilities(self.settings) if self.driver else frozenset(CAPABILITIES)

    @property
    def unit(self) -> Unit | None:
        """What it reads as a standard, if the station says."""
        if self.settings.curve:
            return self.settings.curve.range[1].unit
        return self.settings.convert.unit if self.settings.convert else self.settings.unit

    def works_in(self, unit: Unit) -> bool:
        """Return whether it can fill a role that is in a unit."""
        try:
            self.own_unit(unit)
        except InputError:
            return False
        return True

    def lacks(self, unit: Unit, conditions: Mapping[str, Condition]) -> bool:
        """Return whether a point has a function that its driver lacks, and which therefore falls to the operator."""
        if self.driver is None or "function" not in conditions:
            return False
        function = str(conditions["function"])
        return not (self.works_in(unit) and self.driver.has_function(self.settings, self.own_unit(unit), function))

    def own_unit(self, wanted: Unit | None) -> Unit:
        """The unit that the instrument itself works in, to fill a role that is in `wanted`."""
        settings = self.settings
        if wanted and settings.convert:
            wanted = settings.convert.raw_unit(wanted)
        if wanted and settings.curve:
            wanted.factor_to(settings.curve.range[1].unit)
            wanted = settings.curve.unit
        offered = self.driver.units_for(settings) if self.driver else ()
        if settings.unit:
            if offered and not any(settings.unit.fits(unit) for unit in offered):
                raise InputError(
                    tr(
                        "{driver} works in {either}, not {unit}.",
                        driver=settings.driver,
                        either=_either(offered),
                        unit=settings.unit,
                    )
                )
            offered = (settings.unit,)
        if wanted is None:
            return offered[0]
        if offered and not any(wanted.fits(unit) for unit in offered):
            raise InputError(
                tr(
                    "it works in {either}, but {wanted} is needed. Choose another instrument, or add `convert`.",
                    either=_either(offered),
                    wanted=wanted or tr("a plain number"),
                )
            )
        return settings.unit or wanted


def _either(units: tuple[Unit, ...]) -> Text:
    return joined(units, " or ")


@dataclass(frozen=True, eq=False)
class Station:
    """A checked station: its raw keys in `layer`, the parsed ones in `file`, and its instruments by name."""

    layer: Layer
    file: StationFile
    entries: Mapping[str, Entry]

    def filling(self, item: str, role: str) -> tuple[Entry, ...]:
        """The instruments in a role: by [roles.ITEM] if it says, else by [roles]."""
        roles = self.file.roles
        own = (roles.get(key) for key in names_of(item))
        given = (table[role] for table in (*own, roles) if isinstance(table, dict) and role in table)
        names: str | list[str] = next(given, [])
        if isinstance(names, str):
            names = [names]
        return tuple(self.entries[name] for name in names)

    def junction_of(self, entry: Entry) -> Entry | None:
        """The instrument that reads an entry's cold junction."""
        return self.entries.get(entry.settings.convert.cold_junction or "") if entry.settings.convert else None

    def with_helpers(self, entries: Iterable[Entry]) -> list[Entry]:
        """Return these entries, and every instrument whose readings go into theirs, such as a cold junction's."""
        found = list(dict.fromkeys(entries))
        for entry in found:
            if (junction := self.junction_of(entry)) and junction not in found:
                found.append(junction)
        return found

    @property
    def standards(self) -> list[Entry]:
        """The entries that fill the role of the standard, in any item."""
        items = ("", *(name for name, table in self.file.roles.items() if isinstance(table, dict)))
        return [entry for item in items for entry in self.filling(item, Role.STANDARD)]

    @property
    def has_source_by_hand(self) -> bool:
        """Whether the operator may work a source, in any item. Where no role is named source, any role may be one."""
        for item in ("", *(name for name, table in self.file.roles.items() if isinstance(table, dict))):
            named = [*self.file.roles, *self.file.roles.get(item, ())]
            roles = [role for role in named if role not in AMBIENT and not isinstance(self.file.roles.get(role), dict)]
            for role in [
                role for role in roles if role not in ROLES or Role.SOURCE not in roles or role == Role.SOURCE
            ]:
                if any(entry.driver is None for entry in self.filling(item, role)):
                    return True
        return False

    @property
    def sources(self) -> list[Entry]:
        """The wired instruments that can drive an output, whether or not they fill a role."""
        return [entry for entry in self.entries.values() if entry.driver and "set" in entry.capabilities]


def load_station(layer: Layer, drivers: Supplied[type[Driver[Any]]]) -> Station:
    """Check a station's keys, instruments and roles, and return the Station. A fault raises an InputError."""
    file = validate(StationFile, layer)
    entries = {OPERATOR: Entry(OPERATOR, Settings(driver=OPERATOR), None, layer.place(["roles"]))}
    for name in file.instruments:
        entries[name] = load_entry(name, layer.inside("instruments", name), drivers)
    _check_roles(layer, file.roles, ("roles",), entries)
    check_measurement_standards(file.measurement_standards, entries, layer)
    station = Station(layer, file, entries)
    for entry in entries.values():
        with at(entry.place):
            check_junction(station, entry)
    return station


def check_junction(station: Station, entry: Entry) -> None:
    """Raise an InputError unless the station can give the temperature of an entry's cold junction, if it has one."""
    named = entry.settings.convert.cold_junction if entry.settings.convert else None
    if named and (named == entry.name or (named not in station.entries and named[:1].isalpha())):
        raise InputError(unknown(tr("instrument"), named, station.entries), place="cold_junction")
    junction_read = station.junction_of(entry) if entry.driver else None
    if junction_read is None:
        return
    if junction_read.driver is None or entry.name in (each.name for each in station.with_helpers([junction_read])):
        text = tr(
            "{junction_read} cannot give its cold junction's temperature with each reading. "
            'Name a wired thermometer that does not depend on it, or a temperature like "0 °C".'
        )
        raise InputError(text.format(junction_read=junction_read.name))


def load_entry(name: str, layer: Layer, drivers: Supplied[type[Driver[Any]]]) -> Entry:
    """Check one [instruments.NAME] table against its driver, and return the Entry. A fault raises an InputError."""
    with at(layer.place(["driver"] if "driver" in layer.data else [])):
        wanted = layer.data.get("driver")
        if wanted is None:
            raise InputError(tr("'driver' is missing. `testexec list` shows the drivers."))
        driver = None if wanted == OPERATOR else drivers.find(str(wanted), also=[OPERATOR])
    settings = validate(driver.keys if driver else Settings, layer)
    entry = Entry(name, settings, driver.with_keys(settings) if driver else None, layer.place())
    if entry.settings.check_standards and not entry.settings.serial.strip():
        text = tr("checks follow a standard by its serial number. Add its `serial`.")
        raise InputError(text, place=layer.place(["check_standards"]))
    if driver:
        with at(layer.place(["address"])):
            if not entry.settings.address:
                raise InputError(tr("the address is missing. Add one like COM3 or 192.0.2.5:5025."))
            canonical(entry.settings.address)
        with at(entry.place):
            entry.own_unit(None)
        if entry.settings.channel is not None and entry.settings.channel not in driver.channels:
            raise InputError(
                tr("{driver} has no such channel. Take it out.", driver=driver.name), place=layer.place(["channel"])
            )
    return entry


def _check_shared_range(standards: list[Entry]) -> None:
    for entry in standards:
        if entry.settings.range is None or standards.count(entry) > 1:
            text = tr("each point goes to the first standard whose range has it. List {name} once, with a `range`.")
            raise InputError(text.format(name=entry.name))


def _refuse_a_slip_in(role: str) -> None:
    """A family may declare any role, so only a slip in one of the usual ones can be told here."""
    alike = [usual for usual in ROLES if usual[:2] == role[:2].lower()]
    if not any(usual in role for usual in ROLES) and difflib.get_close_matches(role.lower(), alike, cutoff=0.76):
        raise InputError(unknown(tr("role"), role, ROLES))


def _check_roles(layer: Layer, roles: dict[str, Any], path: tuple[str, ...], entries: Mapping[str, Entry]) -> None:
    for role, names in roles.items():
        if isinstance(names, dict) and len(path) == 1:
            _check_roles(layer, names, (*path, role), entries)
            continue
        with at(layer.place([*path, role])):
            _refuse_a_slip_in(role)
            several = isinstance(names, list) and role in (Role.UUT, Role.STANDARD) and names
            listed = names if several else [names]
            for name in listed:
                if not isinstance(name, str):
                    raise InputError(tr("write an instrument's name in quotes. Only uut and standard take a list."))
                if name not in entries:
                    raise InputError(unknown(tr("instrument"), name, entries))
            if role == Role.STANDARD and len(listed) > 1:
                _check_shared_range([entries[name] for name in listed])
            wired = [name for name in listed if entries[name].driver]
            if len(set(wired)) < len(wired):
                raise InputError(tr("one instrument cannot be two UUTs. Give each channel its own entry."))
