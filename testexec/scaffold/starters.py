"""Starting files: a station, a job, and a plugin package."""

import keyword
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import jinja2

from testexec.base.enums import Role
from testexec.base.errors import InputError, strerror
from testexec.base.files import write_whole
from testexec.base.toml_files import to_json
from testexec.base.words import Text, capitalised, local_language, tr
from testexec.bench.driver import Driver
from testexec.evaluation.assumptions import model_keys
from testexec.evaluation.terms import family_facts
from testexec.preparation.assignment import Assignment
from testexec.preparation.offered_keys import keys_of_the_uut, limits_to_state, recorded_keys
from testexec.procedure.describe import role_name
from testexec.procedure.keys.job import Uut
from testexec.procedure.keys.key_titles import keys_in
from testexec.procedure.plan import Procedure
from testexec.procedure.points import points_of, range_of
from testexec.registry import Registry
from testexec.sheets.forms.form_labels import Labels
from testexec.units import Quantity, Unit, parse_unit

_PLUGIN = {
    "pyproject.toml": "pyproject.toml",
    "{module}/__init__.py": "family.py",
    "{module}/example.toml": "example.toml",
    "tests/test_example.py": "test.py",
}


def _render(template: str, /, **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value.say(local_language()) if isinstance(value, Text) else value,
        keep_trailing_newline=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(f"{template}.jinja").render(tr=tr, **values)


def _create(path: Path, text: str) -> None:
    if path.exists():
        raise InputError(tr("it already exists, and was kept. Name another with -o."), place=path)
    write_whole(path, text.encode())


def _drivers_for(able: str, unit: Unit, registry: Registry) -> list[str]:
    def fits(driver: type[Driver[Any]]) -> bool:
        return getattr(driver, able) is not getattr(Driver, able) and any(
            unit.fits(parse_unit(symbol)) for symbol in driver.units
        )

    return [*sorted(name for name, driver in registry.drivers.items() if fits(driver)), "text"]


def _spans(procedure: Procedure, role: str, unit: Unit) -> list[list[str]]:
    """Return the ends of a role's levels, zero included, for each kind of quantity that it sets or reads."""
    levels = [step.target for step in procedure.sets if step.role == role]
    if not levels:
        levels = [procedure.expected(role, read.point) or Quantity(0.0, unit) for _, read in procedure.reads]
    units = list({level.unit.dimension: level.unit for level in reversed(levels)}.values())[::-1] or [unit]
    spans = []
    for each in units:
        values = [0.0, *(level.to(each) for level in levels if level.unit.fits(each))]
        spans.append([str(Quantity(min(values), each)), str(Quantity(max(values), each))])
    return spans


def _role_entry(procedure: Procedure, role: str, name: str, registry: Registry) -> dict[str, Any]:
    """Return what the station's template needs to know of one role."""
    unit = procedure.roles[role]
    spans = _spans(procedure, role, unit)
    is_source = role in procedure.sources
    is_idle = not is_source and role not in procedure.read_roles
    needs_the_source = procedure.model.source_in_budget or any(s.of_source for s in procedure.item.standard.sources)
    return {
        "role": role,
        "name": name,
        "unit": unit,
        "ends": spans[0],
        "more": spans[1:],
        "drivers": _drivers_for("set" if is_source else "read", unit, registry),
        "is_source": is_source,
        "is_standard": role in procedure.standards or (role == Role.UUT and procedure.model.ideal_output),
        "is_a_bath": role == Role.SOURCE and needs_the_source,
        "small": "mg" if unit.fits(parse_unit("mg")) else unit,
        "title": capitalised(role_name(role)),
        "is_measure": is_idle and not procedure.model.is_modelled(role),
    }


def write_station(procedures: Sequence[Procedure], registry: Registry, path: Path) -> None:
    """Write a commented station file with the roles that the procedures need. An existing file is refused."""
    items = []
    for procedure in procedures:
        roles = []
        for role in procedure.roles:
            name = role if len(procedures) == 1 else f"{procedure.source.short}-{role}"
            roles.append(_role_entry(procedure, role, name, registry))
        if roles:
            items.append({"name": procedure.source.short, "title": procedure.title, "roles": roles})
    _create(path, _render("station.toml", items=items, language="zh" if local_language() == "zh" else "en"))


def _constants(assignment: Assignment) -> list[tuple[str, str, Text]]:
    """The keys that go into the model or the record, each with its example as TOML, and its title."""
    procedure = assignment.procedure
    keys, labels = procedure.source.baseline, Labels.of(procedure.source)
    found = []
    for name, entry in keys.get("inputs", {}).items():
        if name in procedure.model.inputs:
            example = {key: value for key, value in entry.items() if key != "title"}
            found.append((f"inputs.{name}", _inline(example), labels.label(("inputs", name, "value"))))
    for key in dict.fromkeys((*model_keys(procedure), *family_facts(procedure), *recorded_keys(assignment))):
        if key in keys:
            found.append((key, _inline(keys[key]), labels.info((key,)).title))
    return found


def _others(assignment: Assignment) -> list[tuple[str, Text]]:
    """The family's other facts, for which the sequence has no example, each with its title."""
    procedure = assignment.procedure
    titles = keys_in(type(procedure.item))
    keys = family_facts(procedure)
    if procedure.item.directions:
        keys.append("directions")
    return [(key, titles[key].title) for key in keys if key not in procedure.source.baseline]


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(inner)}" for key, inner in value.items()) + " }"
    return f"[{', '.join(map(_inline, value))}]" if isinstance(value, list) else to_json(value)


def _item_entry(assignment: Assignment) -> dict[str, Any]:
    """Return what the job's template needs to know of one item."""
    procedure = assignment.procedure
    asked_for = [each.key for each in assignment.assumptions(Uut(), 0, True)]
    has_ends = bool(procedure.item.range or points_of(procedure.item))
    return {
        "name": procedure.source.short,
        "title": procedure.title,
        "fits": [*keys_of_the_uut(assignment), *asked_for],
        "range": list(map(str, range_of(procedure.item))) if has_ends else None,
        "unit": procedure.roles.get(Role.UUT, procedure.model.uut),
        "grade": procedure.item.accuracy_class,
        "limits": limits_to_state(assignment),
        "points": _inline(list(map(str, points_of(procedure.item)))) if points_of(procedure.item) else "",
        "constants": _constants(assignment),
        "others": _others(assignment),
    }


def write_job(assignments: Sequence[Assignment], path: Path) -> None:
    """Write a commented job file with an entry for each item that has points. An existing file is refused."""
    items = [_item_entry(assignment) for assignment in assignments if assignment.procedure.positions]
    _create(path, _render("job.toml", items=items, today=date.today()))


def write_plugin(name: str, folder: Path, registry: Registry) -> None:
    """Make a plugin package with a family, a sequence and a test, in a new folder.

    Raise an InputError if the folder exists, or if the name is not valid or is a family's already.
    """
    module = "testexec_lab_" + name.replace("-", "_")
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name) or keyword.iskeyword(name):
        raise InputError(
            tr("{name!r} cannot name a plugin. Use lower-case letters, digits and hyphens, like my-lab.", name=name)
        )
    if name in registry.families:
        raise InputError(tr("a family is already called {name!r}. Choose another name.", name=name))
    if folder.exists():
        raise InputError(tr("it already exists, and was kept. Name another with -o."), place=folder)
    for target, template in _PLUGIN.items():
        path = folder / target.format(module=module)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                tr("cannot be made ({error}). Name another with -o.", error=strerror(error)), place=path.parent
            ) from None
        _create(path, _render(f"plugin-{template}", name=name, module=module))
