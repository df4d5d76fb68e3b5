"""The flags that several commands share."""

import math
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import click

from testexec.base.catalogue import document_languages, languages
from testexec.base.words import tr
from testexec.cli.output import only_json, said, tell
from testexec.registry import installed
from testexec.store.address import address_of

F = TypeVar("F", bound=Callable[..., Any])
FILE = click.Path(path_type=Path, readable=False)


class _FileOrUrl(click.Path):
    """An archive's URL stays a text, since a Path would change its slashes."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if address_of(value) else super().convert(value, param, ctx)


def together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    """Return one decorator that applies several click options, in the order given."""

    def decorate(function: F) -> F:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def _positive(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter(said(tr("it must be a number above zero.")))
    return value


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str]:
    return [name.strip() for names in given for name in names.split(",") if name.strip()]


def _sequences(_: click.Context, __: click.Parameter, typed: str) -> list[str]:
    names = (*installed().sequences, *(path.name for path in Path().glob("*.toml")))
    return [name for name in names if name.startswith(typed)]


def _save_to(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    try:
        context.meta["trace"] = path and context.with_resource(path.open("a", encoding="utf-8", buffering=1))
    except OSError as error:
        raise click.BadParameter(
            said(tr("{path} cannot be written ({error}).", path=path, error=tr(error.strerror or "")))
        ) from None


def _tracer(context: click.Context, _: click.Parameter, on: bool) -> Callable[[str, str, bytes], None] | None:
    file = context.meta.get("trace")

    def log(address: str, way: str, data: bytes) -> None:
        line = f"{datetime.now():%H:%M:%S.%f} {address} {way} {data!r}"
        if on:
            tell(line)
        with suppress(OSError, ValueError):  # a full disk must not keep a source from being switched off
            if file:
                file.write(line + "\n")

    return log if on or file else None


trace = together(
    click.option("--trace", is_flag=True, callback=_tracer, help="Log the bytes both ways."),
    click.option(
        "--save-trace", type=FILE, is_eager=True, expose_value=False, callback=_save_to, help="Add them to this file."
    ),
)
db = click.option(
    "--db",
    type=_FileOrUrl(path_type=Path, readable=False),
    help="The store, or an archive's postgresql:// URL. Default: TESTEXEC_DB, else one in your user data folder.",
)


def _keep_output_for_json(context: click.Context, _: click.Parameter, wanted: bool) -> bool:
    if wanted and not context.resilient_parsing:
        context.find_root().with_resource(only_json())
    return wanted


as_json = click.option(
    "--json", "as_json", is_flag=True, callback=_keep_output_for_json, help="Print one JSON document."
)
output = click.option("-o", "--output", type=FILE, required=True, help="The file to write.")
named_output = click.option(
    "-o", "--output", type=FILE, help="The file, or a folder for one named by the certificate's number. Default: here."
)
lang = click.option(
    "--lang",
    type=click.Choice(document_languages()),
    default="both",
    help="The language. Default: Chinese with English.",
)
own_lang = click.option(
    "--lang",
    type=click.Choice(document_languages()),
    help="The language. Default: the laboratory's, or else Chinese with English.",
)
spoken = click.option("--lang", type=click.Choice(languages()), help="The language. Default: the system's.")
one_lang = click.option(
    "--lang", type=click.Choice(languages()), help="The language. Default: the laboratory's, or else the system's."
)
speed = click.option(
    "--speed", type=float, callback=_positive, help="Run the simulated clock at this many times real time."
)
station = click.option("--station", type=FILE, help="The station file: what is on the bench.")
job = click.option("--job", type=FILE, help="The job file: the customer and the UUT.")
settings = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override a key of the sequence with a TOML value."
)
override = click.option(
    "--override", default="", metavar="REASON", help="Why an overdue or unfit standard may be used all the same."
)
test_alert = click.option("--test-alert", is_flag=True, help="Send a test to each of the station's alerts.")
unattended = click.option("--unattended", is_flag=True, help="Refuse at the start if a person would be needed.")
ready = click.option("--ready", is_flag=True, help="The bench is connected, and the opening instructions are done.")
_of_a_sequence = together(
    job,
    settings,
    click.option("--items", multiple=True, metavar="NAME,…", callback=_names, help="Only these items of a whole rig."),
)
sequence = together(click.argument("sequence", shell_complete=_sequences), _of_a_sequence)
remembered_sequence = together(click.argument("sequence", required=False, shell_complete=_sequences), _of_a_sequence)
sequences = click.argument("sequences", nargs=-1, metavar="[SEQUENCE]...", shell_complete=_sequences)
uut = click.option("--uut", metavar="SERIAL", help="Which UUT, if the run had several: its serial or its number.")
point = together(
    click.option("--point", help='Which point: a quantity like "100 °C", or #N for the Nth. Add :NAME for a figure.'),
    click.option("--item", help="Which item, if the run had several."),
    uut,
)
simulation = together(
    click.option("--sim", is_flag=True, help="Use the simulated bench. With --station, rehearse that station on it."),
    click.option("--seed", type=int, help="The simulator's seed. Default: 0."),
    click.option("--fault", "faults", multiple=True, metavar="KIND", help="Inject a fault: see `testexec sim faults`."),
)
