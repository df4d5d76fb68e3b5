"""Commands that help an editor or a shell."""

import json
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from testexec.cli.output import say
from testexec.registry import installed

if TYPE_CHECKING:
    from pydantic import BaseModel

Schema = dict[str, Any]

# It asks in the way that click's script for bash does, about the words up to the cursor. When it offers nothing,
# PowerShell completes file names itself, and quotes them. Click's own script for PowerShell leaves them unquoted.
_POWERSHELL = r"""
Register-ArgumentCompleter -Native -CommandName testexec, testexec.exe -ScriptBlock {
    param($word, $command, $cursor)
    $before = @($command.CommandElements | Where-Object { $_.Extent.EndOffset -lt $cursor } | ForEach-Object { "$_" })
    $env:COMP_WORDS = ($before + $word | ForEach-Object { '"' + ($_ -replace '["\\]', '\$0') + '"' }) -join ' '
    $env:COMP_CWORD = $before.Count
    $env:_TESTEXEC_COMPLETE = 'bash_complete'
    try { $offers = @(testexec 2>$null) }
    finally { Remove-Item Env:COMP_WORDS, Env:COMP_CWORD, Env:_TESTEXEC_COMPLETE }
    $offers | Where-Object { $_ -like 'plain,*' } | ForEach-Object { $_.Substring(6) }
}
"""


def _any_keys_of(tables: Iterable[type["BaseModel"]], definitions: Schema) -> Schema:
    """A table that may have the keys of any of these. None is required, since files extend each other."""
    meanings: dict[str, list[Schema]] = {}
    for table in tables:
        with warnings.catch_warnings(action="ignore"):  # a default that is a quantity has no JSON form
            own = table.model_json_schema()
        definitions |= own.get("$defs", {})
        for key, schema in own["properties"].items():
            if schema not in meanings.setdefault(key, []):
                meanings[key].append(schema)
    properties = {key: schemas[0] if len(schemas) == 1 else {"anyOf": schemas} for key, schemas in meanings.items()}
    return {"type": "object", "properties": properties, "additionalProperties": False}


def json_schema(kind: str) -> Schema:
    """Return the JSON Schema of a kind of TOML file, with the installed plugins' keys."""
    from testexec.bench.channels import Channels
    from testexec.bench.settings import Settings
    from testexec.bench.station import StationFile
    from testexec.laboratory.comparison_file import ComparisonFile
    from testexec.metrology.budget_file import BudgetFile
    from testexec.procedure.keys.item_tables import Extension
    from testexec.procedure.keys.job import Job
    from testexec.procedure.keys.sequence import Rig

    registry, definitions = installed(), Schema()
    families = dict.fromkeys(family.keys for family in registry.families.values())
    tables: dict[str, list[type[BaseModel]]] = {
        "sequence": [Extension, *families, Rig],
        "station": [StationFile],
        "job": [Job],
        "budget": [BudgetFile],
        "comparison": [ComparisonFile],
    }
    schema = _any_keys_of(tables[kind], definitions)
    if kind == "sequence":
        schema["properties"]["family"]["enum"] = sorted(registry.families)
    elif kind == "station":
        of_drivers = (driver.keys for driver in registry.drivers.values())
        instrument = _any_keys_of(dict.fromkeys([Settings, Channels, *of_drivers]), definitions)
        named = {"enum": ["operator", *sorted(registry.drivers)]}
        instrument["properties"]["driver"]["anyOf"] = [named, {"pattern": r"\.[Tt][Oo][Mm][Ll]$"}]
        schema["properties"]["instruments"]["additionalProperties"] = instrument
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": f"testexec {kind} file"}
    return {**heading, **schema, "$defs": definitions}


@click.command(epilog="testexec schema station")
@click.argument(
    "kind", metavar="KIND", type=click.Choice(["sequence", "station", "job", "budget", "comparison", "archive"])
)
def schema(kind: str) -> None:
    """Print the JSON Schema of a kind of TOML file, with the installed plugins' keys.

    KIND is sequence, station, job, budget or comparison. `archive` prints the SQL that sets up a PostgreSQL archive,
    for psql.

    If you save a station's schema as station.json, an editor that uses Taplo completes the keys of a file that begins
    with `#:schema station.json`.
    """
    from testexec.store.archive_schema import set_up_script

    say(set_up_script() if kind == "archive" else json.dumps(json_schema(kind), indent=1))


@click.command(epilog="testexec completion bash")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish", "powershell"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print a script that completes commands, flags and sequences in a shell.

    Add `eval "$(testexec completion bash)"` to your shell's profile. In PowerShell, add `testexec completion powershell
    | Out-String | Invoke-Expression`.
    """
    from click.shell_completion import get_completion_class

    if shell == "powershell":
        say(_POWERSHELL.strip())
        return
    completer = get_completion_class(shell)
    assert completer is not None
    say(completer(context.find_root().command, {}, "testexec", "_TESTEXEC_COMPLETE").source())


COMMANDS = (schema, completion)
