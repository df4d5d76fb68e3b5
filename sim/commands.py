"""The `sim` commands."""

from contextlib import suppress
from pathlib import Path

import click


@click.group()
def sim() -> None:
    """Work with the simulated bench."""


@sim.command()
@click.argument("sequence")
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), default="sim-station.toml", show_default=True,
    help="The station file to write.",
)  # fmt: skip
@click.option("--transport", type=click.Choice(["both", "tcp", "pty"]), default="both", help="Default: both, in turn.")
@click.option("--job", type=click.Path(path_type=Path), help="The job file that the runs will use.")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override a key of the sequence.")
@click.option("--uuts", type=click.IntRange(1, 100), default=1, help="How many UUTs share the bench.")
@click.option("--seed", type=int, default=0, help="The simulator's seed.")
def serve(
    sequence: str, output: Path, transport: str, job: Path | None, settings: tuple[str, ...], uuts: int, seed: int
) -> None:
    """Put a sequence's simulated bench on loopback TCP ports and ptys, until Ctrl-C."""
    import tomli_w

    from testexec.api import InputError, procedures, write_whole

    from .server import Server

    heading = b"# A SIMULATED bench, written by `testexec sim serve`. It works while that command runs.\n"
    with suppress(OSError), output.open("rb") as old:
        if old.read(len(heading)) not in (heading, b""):
            raise InputError(f"{output}: this is not a served bench's file, so it was kept. Name another with -o.")
    server = Server(procedures(sequence, job=job, settings=settings), uuts, seed, transport)
    write_whole(output, heading + tomli_w.dumps(server.station()).encode())
    for name, address in server.addresses.items():
        click.echo(f"{name} is at {address}")
    click.echo(f"Ready. In another terminal: testexec run {sequence} --station {output}")
    with suppress(KeyboardInterrupt):
        server.serve(click.echo)
