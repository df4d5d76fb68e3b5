"""Writes the generated pages of docs/reference, and docs/schemas. Run it as `python docs/make_reference.py`.

The pages come from the commands' help, the models' descriptions and the docstrings. Change those, and not the pages.
"""

import ast
import importlib
import inspect
import itertools
import json
import tomllib
from pathlib import Path

import click
from key_tables import KeyTables, anchor, docstring, own_fields, table

import testexec_plugins.drivers
import testexec_plugins.families
from testexec import api, testing
from testexec.bench.channels import Channels
from testexec.bench.station import StationFile
from testexec.cli.commands.editors import json_schema
from testexec.cli.help import help_message
from testexec.cli.main import cli
from testexec.laboratory.comparison_file import ComparisonFile
from testexec.metrology.budget_file import BudgetFile
from testexec.procedure.keys.item_tables import Action, Extension, Influence, Prior
from testexec.procedure.keys.job import Job
from testexec.procedure.keys.sequence import Rig, load_sequence
from testexec.registry import installed
from testexec_sim import faults
from testexec_sim.keys import Simulation

DOCS = Path(__file__).parent
RENEW = "python docs/make_reference.py"
SCHEMAS = ("sequence", "station", "job", "budget", "comparison")
OPENINGS = tomllib.loads((DOCS / "reference_openings.toml").read_text(encoding="utf-8"))
_PRESETS = Path(testexec_plugins.drivers.__file__).parent / "presets"
_TOP = "The top level"

# Each page's models, with their headings and the path to their keys. A model that several files share is listed on the
# first page that reaches it.
_FILES = {
    "budget-keys.md": [(BudgetFile, _TOP, "")],
    "data-sheet-keys.md": [(api.DataSheet, _TOP, "")],
    "sequence-keys.md": [(api.Item, _TOP, ""), (Rig, "A whole rig", ""), (Simulation, "`simulation`", "simulation.")],
    "station-keys.md": [(StationFile, _TOP, ""), (api.Settings, "`instruments.NAME`", "instruments.NAME.")],
    "job-keys.md": [(Job, _TOP, "")],
    "comparison-keys.md": [(ComparisonFile, _TOP, "")],
}
_READ_BEFOREHAND = {api.Item: Extension, api.Settings: Channels}
_UNDER_SEVERAL_KEYS = {
    api.Source: "A source of uncertainty",
    api.Configuration: "A set-up",
    Action: "An action",
    Influence: "A source that a method adds",
    Prior: "An earlier study",
}
_FAULTS = {
    "Faults of a link": faults.OF_WIRES,
    "Quirks of an instrument": faults.OF_DIALECTS,
    "Faults of the source and the room": faults.OF_PHYSICS,
    "Faults of a sensor": faults.OF_SENSORS,
    "Faults at the PC": faults.OF_THE_PC,
}


def _is_bundled(thing):
    return thing.__module__.partition(".")[0] in ("testexec", "testexec_plugins", "testexec_sim")


def _fenced(language, text):
    return f"```{language}\n{text.strip()}\n```"


def _link(name):
    return f"[`{name}`](#{anchor(name)})"


def _flag(option, context):
    names = ", ".join(f"`{name}`" for name in (*option.opts, *option.secondary_opts))
    value = "" if option.is_flag else f"`{option.make_metavar(context)}`"
    if isinstance(option.type, click.Choice):
        value = ", ".join(f"`{choice}`" for choice in option.type.choices)
    sentences = [help_message(option.help or "")]
    if option.show_default:
        sentences.append(f"Default: `{option.default}`.")
    if option.required:
        sentences.append("It is required.")
    if option.multiple:
        sentences.append("It may be given several times.")
    return [names, value, " ".join(sentences)]


def _command(command, name, level):
    context = click.Context(command)
    usage = " ".join(["testexec", name, *command.collect_usage_pieces(context)])
    yield from (f"{'#' * level} `{name}`", _fenced("text", usage), help_message(command.help))
    yield from ("For example:", _fenced("sh", command.epilog))
    options = [each for each in command.params if isinstance(each, click.Option) and not each.hidden]
    if options:
        yield table(["Flag", "Value", "Meaning"], [_flag(option, context) for option in options])
    if isinstance(command, click.Group):
        for inner, subcommand in command.commands.items():
            yield from _command(subcommand, f"{name} {inner}", level + 1)


def commands():
    yield help_message(cli.help).partition("\n\n")[2]
    yield table(
        ["Task", "Commands"], [[task.en, ", ".join(map(_link, names.split()))] for task, names in cli.tasks.items()]
    )
    known = {**installed().commands, **cli.commands}
    for task, names in cli.tasks.items():
        yield f"## {task.en}"
        for name in names.split():
            yield from _command(known[name], name, 3)


def _placed_keys(tables):
    """Give each file's models their places, and return the models of each page in order."""
    for page, roots in _FILES.items():
        for model, heading, _ in roots:
            tables.place(model, page, heading)
    models = {page: [] for page in _FILES}
    for page, roots in _FILES.items():
        for model, _, path in roots:
            models[page] += [model, *tables.place_those_in(own_fields(model), page, path)]
    return models


def file_keys(tables, models):
    for model in models:
        more = own_fields(_READ_BEFOREHAND[model]) if model in _READ_BEFOREHAND else None
        yield from tables.section(model, 2, more)


def _own_keys(tables, fields, page, owner):
    inner = tables.place_those_in(fields, page, owner=f" of `{owner}`")
    if fields:
        yield tables.keys(fields, page)
    for model in inner:
        yield from tables.section(model, 3)


def bundled_data_sheets():
    yield "## The bundled data sheets"
    yield (
        "Most figures are second-hand, from public transcriptions of the makers' tables. Compare them with your own "
        "copy before you issue a certificate. No table was found for the 8508A, the 5720A or the 5730A, so type those "
        "from your own manual."
    )
    for name, path in sorted(testexec_plugins.families.testexec_data_sheets().items()):
        text = path.read_text(encoding="utf-8")
        sheet = tomllib.loads(text)
        yield from (f"### `{name}`", f"The sheet of the {sheet['model']} has {len(sheet['rows'])} rows.")
        yield f"Source: {sheet['source']}"
        yield _opening_comment(text).partition("\n")[2]  # its first line is the warning above


def _opening_comment(text):
    return "\n".join(line[2:] for line in itertools.takewhile(lambda line: line.startswith("# "), text.splitlines()))


def _preset(path):
    text = path.read_text(encoding="utf-8")
    yield _opening_comment(text)
    yield f"It is a preset of {_link('text')}, with these keys:"
    yield _fenced("toml", text.partition("\nsummary = ")[2].partition("\n")[2])


def _driver(tables, driver, shared):
    yield docstring(driver)
    if driver.__base__ in shared:
        yield f"It does what [{shared[driver.__base__].lower()}](#{anchor(shared[driver.__base__])}) does."
    line = driver.line
    units = f"It works in {', '.join(driver.units)}. " if driver.units else ""
    yield f"{units}Its serial port defaults to {line.baud} baud, {line.framing}, with flow control `{line.flow}`."
    yield from _own_keys(tables, own_fields(driver.keys, api.Settings), "drivers.md", driver.name)


def drivers(tables):
    bundled = {name: driver for name, driver in sorted(installed().drivers.items()) if _is_bundled(driver)}
    yield table(["Driver", "Drives"], [[_link(name), str(driver.summary)] for name, driver in bundled.items()])
    bases = dict.fromkeys(driver.__base__ for driver in bundled.values())
    shared = {base: f"Every {base.__name__.lower()}" for base in bases if base not in (api.Driver, *bundled.values())}
    for base, heading in shared.items():
        yield from (f"## {heading}", docstring(base))
    for name, driver in bundled.items():
        yield f"## `{name}`"
        preset = _PRESETS / f"{name}.toml"
        yield from _preset(preset) if preset.exists() else _driver(tables, driver, shared)


def _sequence(name):
    sequence = load_sequence(name, installed().sequences)
    yield from (f"### `{name}`", f"Its title is “{sequence.title.en}” ({sequence.title.zh}).")
    if comment := _opening_comment(installed().sequences[name].read_text(encoding="utf-8")):
        yield comment
    if len(sequence.items) > 1:
        yield "It is a whole rig, with these items:"
        rows = [[f"`{item.short}`", item.title.en, item.keys.get("specification", "")] for item in sequence.items]
        yield table(["Item", "Title", "Specification"], rows)
    elif specification := sequence.items[0].keys.get("specification"):
        yield f"Its specification is {specification}."
    else:
        yield "It names no specification."


def methods(tables):
    families = {name: family for name, family in sorted(installed().families.items()) if _is_bundled(family.model)}
    rows = [[_link(name), str(each.summary), ", ".join(map(_link, each.sequences))] for name, each in families.items()]
    yield table(["Family", "Is for", "Sequences"], rows)
    described = {}
    for name, family in families.items():
        yield f"## `{name}`"
        if family.caveat:
            yield f"**{family.caveat}**"
        module = inspect.getmodule(family.model)
        if described.setdefault(module, name) == name:
            yield docstring(module)
        else:
            yield f"{family.summary}. The description of {_link(described[module])} holds for it too."
        if family.keys is not api.Item:
            yield docstring(family.keys)
        yield from _own_keys(tables, own_fields(family.keys, api.Item), "methods.md", name)
        for sequence in family.sequences:
            yield from _sequence(sequence)


def simulated_faults():
    grouped = {kind for kinds in _FAULTS.values() for kind in kinds}
    others = {kind: text for kind, text in faults.KINDS.items() if kind not in grouped}
    for heading, kinds in {**_FAULTS, "Several at once": others}.items():
        yield f"## {heading}"
        yield table(
            ["Kind", "What happens"], [[f"`{kind}`", text.en[0].upper() + text.en[1:]] for kind, text in kinds.items()]
        )


def _docstring_of_a_value(module, name):
    """Return the text under the assignment of a value that a module imports, since Python does not keep that."""
    imports = (node for node in ast.parse(inspect.getsource(module)).body if isinstance(node, ast.ImportFrom))
    origin = next(node.module for node in imports if name in (each.name for each in node.names))
    statements = ast.parse(inspect.getsource(importlib.import_module(origin))).body
    for statement, following in itertools.pairwise(statements):
        if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == name:
            return following.value.value if isinstance(following, ast.Expr) else ""
    return ""


def _first_paragraph(text):
    return " ".join(text.partition("\n\n")[0].split())


def _parameters(thing):
    """Return a function's parameters in brackets, with `=` after each that may be left out."""
    if not inspect.isfunction(thing):
        return ""
    names = []
    for each in inspect.signature(thing).parameters.values():
        bare = str(each.replace(annotation=each.empty, default=each.empty))
        names.append(bare if each.default is each.empty else f"{bare}=")
    return f"({', '.join(names)})"


def _public_names(module, names):
    kinds = {"Functions": [], "Classes": [], "Types, marks and modules": []}
    for name in sorted(names, key=str.lower):
        thing = inspect.unwrap(getattr(module, name))
        if inspect.isfunction(thing):
            kind, text = "Functions", docstring(thing)
        elif inspect.isclass(thing):
            kind, text = "Classes", docstring(thing)
        elif inspect.ismodule(thing):
            kind, text = "Types, marks and modules", docstring(thing)
        else:
            kind, text = "Types, marks and modules", _docstring_of_a_value(module, name)
        kinds[kind].append([f"`{name}{_parameters(thing)}`", _first_paragraph(text)])
    return {kind: rows for kind, rows in kinds.items() if rows}


def python_api():
    steps = [name for name, each in vars(api.steps).items() if inspect.isclass(each) and not name.startswith("_")]
    own_steps = [name for name in steps if getattr(api.steps, name).__module__ == api.steps.__name__]
    for title, module, names in (
        ("testexec.api", api, api.__all__),
        ("testexec.api.steps", api.steps, own_steps),
        ("testexec.testing", testing, testing.__all__),
    ):
        for kind, rows in _public_names(module, names).items():
            yield from (f"## {kind} in `{title}`", table(["Name", "Purpose"], rows))


def pages():
    """Return the text of each generated page, by its file's name."""
    tables = KeyTables(_UNDER_SEVERAL_KEYS)
    bodies = {page: list(file_keys(tables, models)) for page, models in _placed_keys(tables).items()}
    bodies["data-sheet-keys.md"] += bundled_data_sheets()
    bodies["commands.md"] = commands()
    bodies["drivers.md"] = drivers(tables)
    bodies["methods.md"] = methods(tables)
    bodies["faults.md"] = simulated_faults()
    bodies["api.md"] = python_api()
    found = {}
    for page, body in bodies.items():
        footer = f"<!-- `{RENEW}` writes this page from the source. Do not edit it. -->"
        found[page] = "\n\n".join([OPENINGS[page].strip(), *body, footer]) + "\n"
    return found


def main():
    (DOCS / "reference").mkdir(exist_ok=True)
    for name, text in pages().items():
        (DOCS / "reference" / name).write_text(text, encoding="utf-8", newline="\n")
    for kind in SCHEMAS:
        text = json.dumps(json_schema(kind), indent=1) + "\n"
        (DOCS / "schemas" / f"{kind}.json").write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
