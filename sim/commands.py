"""The `sim` commands."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click


def _stated(keys: dict[str, Any]) -> dict[str, Any]:
    """Return tables without the keys that have no value, as a data sheet's may. TOML cannot write those."""
    given = {key: value for key, value in keys.items() if value is not None}
    return {key: _stated(value) if isinstance(value, dict) else value for key, value in given.items()}


@click.group(epilog="testexec sim faults")
def sim() -> None:
    """Work with the simulated bench."""


@sim.command(epilog="testexec sim serve tractor/dc-voltage")
@click.argument("sequence")
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), default="sim-station.toml", show_default=True,
    help="The station file to write.",
)  # fmt: skip
@click.option("--transport", type=click.Choice(["both", "tcp", "pty"]), default="both", help="Default: both, in turn.")
@click.option("--job", type=click.Path(path_type=Path), help="The job file that the runs will use.")
@click.option("--station", type=click.Path(path_type=Path), help="Serve twins of this station's instruments.")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override a key of the sequence.")
@click.option("--uuts", type=click.IntRange(1, 100), default=1, help="How many UUTs share the bench.")
@click.option("--seed", type=int, default=0, help="The simulator's seed.")
@click.option("--fault", "faults", multiple=True, metavar="KIND", help="Inject a fault: see `testexec sim faults`.")
def serve(
    sequence: str, output: Path, job: Path | None, station: Path | None, settings: tuple[str, ...], **bench: Any
) -> None:
    """Put a sequence's simulated bench on loopback TCP ports and ptys, until Ctrl-C."""
    import signal
    import tempfile

    import tomli_w

    from testexec.api import InputError, backend_request, local_language, procedures, tr, write_whole

    from .rehearsal import RehearsedBench
    from .server import Server

    heading = b"# A SIMULATED bench, written by `testexec sim serve`. It works while that command runs.\n"
    with suppress(OSError), output.open("rb") as old:
        if old.read(len(heading)) not in (heading, b""):
            raise InputError(
                tr("this is not a served bench's file, so it was kept. Name another with -o."), place=output
            )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="testexec-") as folder, suppress(KeyboardInterrupt):
        if station:
            asked = backend_request(sequence, station, job=job, settings=settings)
            planned = list(asked.procedures)
            bench |= {"uuts": asked.uuts, "make": partial(RehearsedBench, asked.options["rehearsed"], asked.filled)}
        else:
            planned = procedures(sequence, job=job, settings=settings)
        server = Server(planned, folder=Path(folder), **bench)
        write_whole(output, heading + tomli_w.dumps(_stated(server.station())).encode())
        for name, address in server.addresses.items():
            click.echo(tr("{name} is at {address}", name=name, address=address).say(local_language()))
        ready = tr("Ready. In another terminal: testexec run {sequence} --station {path}")
        click.echo(ready.format(sequence=sequence, path=output).say(local_language()))
        server.serve(lambda text: click.echo(text.say(local_language())))


@sim.command(epilog="testexec sim faults")
def faults() -> None:
    """List the faults that --fault KIND[:INSTRUMENT][@N] can inject.

    A fault strikes after N readings of the UUT. The seed chooses N and the instrument, unless they are given.
    """
    from testexec.api import local_language

    from .faults import KINDS

    for kind, meaning in KINDS.items():
        click.echo(f"{kind:10} {meaning.say(local_language())}")
