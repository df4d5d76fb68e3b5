"""How a meter and a source are connected at each point, and what the operator is told of that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

from testexec.api import Condition, Connection, DataSheet, Equipment, Filling, Text, joined, parse_unit, tr

from .multimeter_points import Meter, Setting, function_text

_LEADS = {"V": tr("the voltage terminals"), "Ω": tr("the resistance terminals"), "A": tr("the current terminals")}
_ROLES = {"standard": tr("the standard", "whose terminal"), "uut": tr("the UUT", "whose terminal")}
_LEAD = tr("{terminal} of {source} to {input} of {meter}")
_HAZARD = tr("DANGER: a hazardous voltage of up to {volts:g} V will come on. Keep clear of the leads and terminals.")
_HAZARDOUS_AC, _HAZARDOUS_DC = 30.0, 42.0  # volts
_SENSE = ("Sense HI", "Sense LO")


def roles_of(item: Meter) -> tuple[str, str]:
    """Return the role of the source, and that of the meter."""
    return ("uut", "standard") if item.family == "source" else ("standard", "uut")


def sheet_of(item: Meter, role: str) -> DataSheet | None:
    """Return a role's data sheet."""
    return item.data_sheet if role == "uut" else item.standard.data_sheet


def _is_in(setting: Setting, symbol: str) -> bool:
    return setting.level.unit.fits(parse_unit(symbol))


def hazardous_volts(setting: Setting) -> float:
    """Return a point's voltage if it is dangerous to touch, and else zero."""
    volts = abs(setting.level.to("V")) if _is_in(setting, "V") else 0.0
    return volts if volts > (_HAZARDOUS_AC if setting.frequency else _HAZARDOUS_DC) else 0.0


def hazard_warning(settings: Sequence[Setting]) -> Text:
    """Return the warning that goes before some points, or an empty text if none of them is hazardous."""
    volts = max(map(hazardous_volts, settings))
    return _HAZARD.format(volts=volts) if volts else Text("")


def _kind_of_leads(item: Meter, setting: Setting) -> Text:
    sheets = filter(None, (item.data_sheet, item.standard.data_sheet))
    rows = (sheet.row_for(setting.level, setting.conditions) for sheet in sheets)
    usual = (text for symbol, text in _LEADS.items() if _is_in(setting, symbol))
    return joined(row.leads for row in rows if row and row.leads) or next(usual, function_text(setting.function))


def _in_the_sheet(item: Meter, role: str, setting: Setting) -> Connection | None:
    sheet = sheet_of(item, role)
    return sheet.connection(setting.level, setting.conditions) if sheet else None


def in_order_of_leads(item: Meter, settings: Sequence[Setting]) -> list[Setting]:
    """Return the points with those that share their leads together. The order is the same at any station."""
    kinds: dict[Text, dict[object, list[Setting]]] = {}
    for setting in settings:
        connections = (_in_the_sheet(item, role, setting) for role in _ROLES)
        terminals = tuple(each and each.terminals for each in connections)
        kinds.setdefault(_kind_of_leads(item, setting), {}).setdefault(terminals, []).append(setting)
    return [setting for kind in kinds.values() for alike in kind.values() for setting in alike]


def wires_of(item: Meter, meter: Equipment, setting: Setting) -> int | None:
    """Return by how many wires the meter reads a resistance, if its set-up says so or it has no sense terminals."""
    sheet = sheet_of(item, roles_of(item)[1])
    if sheet and sheet.connections and not any(each.sense for each in sheet.connections):
        return 2
    return meter.set_up_at(setting.level, setting.conditions).wires


def _is_another_model(item: Meter, role: str, facts: Equipment) -> bool:
    """Whether the station describes a standard for which the sequence's data sheet does not stand."""
    if role != "standard" or not facts.states_accuracy:
        return False
    ours = item.standard.data_sheet
    return not (ours and facts.data_sheet and facts.data_sheet.model == ours.model)


def _terminals(item: Meter, role: str, facts: Equipment, setting: Setting) -> Connection:
    found = facts.driven_connection(setting.level, setting.conditions)
    if found is None and not _is_another_model(item, role, facts):
        found = _in_the_sheet(item, role, setting)
    is_current_input = role == roles_of(item)[1] and _is_in(setting, "A")
    return found or Connection(terminals=("I" if is_current_input else "HI", "LO"))


def _leads(item: Meter, source: Equipment, meter: Equipment, setting: Setting) -> Iterator[Text]:
    """Yield each lead of a point, from a terminal of the source to one of the meter."""
    of_source, of_meter = roles_of(item)
    output, inputs = _terminals(item, of_source, source, setting), _terminals(item, of_meter, meter, setting)
    pairs = list(zip(output.terminals, inputs.terminals, strict=True))
    if _is_in(setting, "Ω"):
        wires = wires_of(item, meter, setting)
        if wires == 4 or (wires is None and inputs.sense):
            pairs += zip(output.sense or output.terminals, inputs.sense or _SENSE, strict=True)
        elif output.sense and source.set_up_at(setting.level, setting.conditions).compensation == "two-wire":
            pairs += zip(output.sense, inputs.terminals, strict=True)
    for terminal, input in pairs:
        yield _LEAD.format(terminal=terminal, source=_ROLES[of_source], input=input, meter=_ROLES[of_meter])


def _equipment(filling: Filling | None, role: str) -> Sequence[Equipment]:
    return (filling.equipment.get(role) if filling else None) or [Equipment()]


def taken_as_met(item: Meter, role: str, instruments: Sequence[Equipment], settings: Sequence[Setting]) -> Text:
    """Return what a role's data sheet assumes at some points, and neither a driver nor the station sees to."""
    sheet, points = sheet_of(item, role), []
    if sheet is None:
        return Text("")
    instruments = [facts for facts in instruments if not _is_another_model(item, role, facts)]
    for facts, setting in product(instruments, settings):
        set_up = facts.set_up_at(setting.level, _as_seen_by(item, role, setting))
        points.append((setting.level, setting.conditions, set_up))
    return sheet.taken_as_met(points)


def _as_seen_by(item: Meter, role: str, setting: Setting) -> dict[str, Condition]:
    """A source cannot compensate by four wires for a meter that has only two terminals."""
    if role == roles_of(item)[0] and _is_in(setting, "Ω") and wires_of(item, Equipment(), setting) == 2:
        return {**setting.conditions, "wires": "2"}
    return setting.conditions


@dataclass
class Hookup:
    """Points that follow each other with no change of leads, each with its position."""

    kind: Text
    leads: list[Text]
    moves_sense_leads: bool  # so a person is needed, even where every function is wired at once
    points: dict[int, Setting] = field(default_factory=dict)

    def instruction(self, item: Meter, filling: Filling | None) -> Text:
        """Return what the operator is told before these points."""
        settings = list(self.points.values())
        said = [tr("Connect the UUT and the standard by {leads}.", leads=self.kind)]
        said.append(tr("Use these leads only: {leads}.", leads=joined(self.leads)))
        for role, name in _ROLES.items():
            if assumed := taken_as_met(item, role, _equipment(filling, role), settings):
                said.append(tr("See that {role} has what its data sheet assumes: {what}.", role=name, what=assumed))
        return joined(filter(None, [*said, hazard_warning(settings)]), " ")


def hookups(item: Meter, settings: Sequence[Setting], filling: Filling | None) -> list[Hookup]:
    """Return the points in groups. Sense leads that a meter stops using may stay where they are."""
    found: list[Hookup] = []
    pairs = list(product(*(_equipment(filling, role) for role in roles_of(item))))
    for position, setting in enumerate(settings):
        kind = _kind_of_leads(item, setting)
        leads = list(dict.fromkeys(lead for source, meter in pairs for lead in _leads(item, source, meter, setting)))
        if not (found and found[-1].kind == kind and set(leads) <= set(found[-1].leads)):
            moves_sense_leads = bool(found) and found[-1].kind == kind and len(leads) == len(found[-1].leads)
            found.append(Hookup(kind, leads, moves_sense_leads and _is_in(setting, "Ω")))
        found[-1].points[position] = setting
    return found
