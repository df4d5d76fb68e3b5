"""The reference page, the schemas and the completion keep up with the product."""

import json
import re
import tomllib

import click
import jsonschema
import pytest
from cli.test_help import commands
from support import ROOT, child, cli

from testexec import api, testing

REFERENCE = (ROOT / "docs/reference.md").read_text(encoding="utf-8")


def test_every_command_and_flag_is_in_the_reference():
    found = {" ".join(names): command for names, command in commands() if not isinstance(command, click.Group)}
    assert [name for name in found if not re.search(f"`{name}[ `]", REFERENCE)] == []
    flags = {flag for command in found.values() for p in command.params for flag in p.opts[:1] if flag[0] == "-"}
    assert sorted(flag for flag in flags if not re.search(f"{flag}[ `]", REFERENCE)) == []


def test_every_public_name_is_in_the_reference():
    assert [name for name in (*api.__all__, *testing.__all__) if not re.search(f"`{name}[(`]", REFERENCE)] == []


def test_links_between_pages_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], (
                page.name,
                anchor,
            )


def keys(schema):
    return {name: sorted(table.get("properties", ())) for name, table in {"": schema, **schema["$defs"]}.items()}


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
    published = json.loads((ROOT / f"docs/schemas/{kind}.json").read_text())
    assert keys(published) == keys(cli("schema", kind).json), f"run: testexec schema {kind} > docs/schemas/{kind}.json"
    validator = jsonschema.Draft202012Validator(published)
    for path in ROOT.glob(files):
        validator.validate(json.loads(json.dumps(tomllib.loads(path.read_text(encoding="utf-8")), default=str)))
    assert not validator.is_valid({"cylces": 2})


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
