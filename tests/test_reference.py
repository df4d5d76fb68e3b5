"""The generated reference, the schemas and the completion keep up with the product."""

import importlib
import json
import re
import tomllib

import click
import jsonschema
import pytest
from cli.test_help import commands
from support import ROOT, child, cli

from testexec import api
from testexec.bench.station import StationFile
from testexec.laboratory.comparison_file import ComparisonFile
from testexec.metrology.budget_file import BudgetFile
from testexec.procedure.keys.job import Job
from testexec_plugins.families.comparison import Comparison

RENEW = "It is out of date. Run: python docs/make_reference.py"


@pytest.fixture(scope="module")
def pages():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "docs")
        return importlib.import_module("make_reference").pages()


def rows(page, columns):
    cells = (re.split(r"(?<!\\)\|", line)[1:-1] for line in page.splitlines() if line.startswith("| `"))
    return [[cell.strip() for cell in row] for row in cells if len(row) == columns]


def test_the_generated_pages_are_current(pages):
    stale = [name for name, text in pages.items() if (ROOT / "docs/reference" / name).read_text("utf-8") != text]
    assert stale == [], RENEW


def test_every_key_is_described_in_sentences(pages):
    keys = [(name, row[0], row[3]) for name, page in pages.items() for row in rows(page, 4)]
    assert len(keys) > 500
    assert [key for key in keys if not re.fullmatch(r"\S+ .*\.", key[2])] == [], "Add Field(description=…)."


def test_a_key_is_listed_with_its_form_its_bounds_and_its_default(pages):
    listed = {row[0]: row[1:3] for row in rows(pages["station-keys.md"], 4)}
    assert listed["`read_tries`"] == ["whole number, 1 to 20", "`4`"]
    assert listed["`ambient_wait`"] == ["time", '`"4 h"`']
    assert listed["`driver`"] == ["text", "required"]
    assert listed["`limits`"] == ["pair: quantity", ""]
    assert listed["`accuracy`"] == ["list: [table](budget-keys.md#a-source-of-uncertainty), up to 200", ""]


def test_every_command_has_a_heading(pages):
    assert [names for names, _ in commands() if f"# `{' '.join(names)}`\n" not in pages["commands.md"]] == []


def test_every_flag_has_its_help():
    options = [(names, p) for names, command in commands() for p in command.params if isinstance(p, click.Option)]
    assert [(names, option.name) for names, option in options if not (option.help or option.hidden)] == []


def test_every_public_name_is_described(pages):
    assert [name for name, purpose in rows(pages["api.md"], 2) if not purpose] == []


def test_no_page_has_a_heading_twice(pages):
    for name, page in pages.items():
        headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", page, flags=re.S), re.M)
        assert [heading for heading in headings if headings.count(heading) > 1] == [], name


@pytest.mark.parametrize(
    ("page", "model"),
    [
        ("sequence-keys.md", Comparison),
        ("station-keys.md", StationFile),
        ("job-keys.md", Job),
        ("budget-keys.md", BudgetFile),
        ("data-sheet-keys.md", api.DataSheet),
        ("comparison-keys.md", ComparisonFile),
    ],
)
def test_the_example_that_opens_a_page_is_accepted(pages, page, model):
    example = tomllib.loads(re.search(r"```toml\n(.*?)```", pages[page], re.S)[1])
    assert api.checked(model, example, page).model_fields_set == example.keys()


def test_links_between_pages_lead_somewhere():
    for page in (*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")):
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], (
                page.name,
                anchor,
            )


def keys(schema):
    """Return the keys and their descriptions. The rest of a schema differs between releases of pydantic."""
    if isinstance(schema, list):
        return set().union(*map(keys, schema))
    if not isinstance(schema, dict):
        return set()
    own = {(key, str(inner.get("description"))) for key, inner in schema.get("properties", {}).items()}
    below = [*schema.get("properties", {}).values(), *(v for key, v in schema.items() if key != "properties")]
    return own | keys(below)


@pytest.mark.parametrize(
    ("kind", "files"),
    [
        ("sequence", "sequences/*/*.toml"),
        ("station", "docs/stations/*.toml"),
        ("job", "-"),
        ("budget", "-"),
        ("comparison", "-"),
    ],
)
def test_the_published_schemas_are_current_and_accept_the_bundled_files(kind, files):
    published = json.loads((ROOT / f"docs/schemas/{kind}.json").read_text(encoding="utf-8"))
    assert keys(published) == keys(cli("schema", kind).json), RENEW
    validator = jsonschema.Draft202012Validator(published)
    for path in ROOT.glob(files):
        validator.validate(json.loads(json.dumps(tomllib.loads(path.read_text(encoding="utf-8")), default=str)))
    assert not validator.is_valid({"cylces": 2})


def test_the_station_schema_accepts_a_scanner_and_a_preset_but_no_unknown_driver():
    validator = jsonschema.Draft202012Validator(
        json.loads((ROOT / "docs/schemas/station.json").read_text(encoding="utf-8"))
    )
    assert validator.is_valid({"instruments": {"scanner": {"driver": "keysight-34970a", "channels": "101-120"}}})
    assert validator.is_valid({"instruments": {"gauge": {"driver": "our-gauge.toml"}}})
    assert not validator.is_valid({"instruments": {"gauge": {"driver": "our-gauge"}}})


def test_a_shell_completes_sequences(monkeypatch):
    assert "_TESTEXEC_COMPLETE" in cli("completion", "zsh").out
    for name, value in {
        "_TESTEXEC_COMPLETE": "bash_complete",
        "COMP_WORDS": "testexec run bra",
        "COMP_CWORD": "2",
    }.items():
        monkeypatch.setenv(name, value)
    assert child().out.split() == ["plain,brake/force"]


def test_help_imports_nothing_heavy(monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    for command in ("--help", "status", "runs"):
        assert not re.findall(r"\| +(pydantic|numpy|pint|GTC|textual)$", child(command).err, re.M)
