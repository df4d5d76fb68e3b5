"""The entry point. Commands import what they need when they run, so that `--help` is quick."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import ClassVar, NoReturn

import click

from testexec import __version__
from testexec.base.errors import ExecutiveError, unknown
from testexec.base.words import Text, tr
from testexec.cli.help import translate_click, translated
from testexec.cli.output import said, tell, write
from testexec.registry import installed
from testexec.store.address import without_passwords


class _Commands(click.Group):
    """Plugins are loaded only for a command that is not built in."""

    tasks: ClassVar[dict[Text, str]] = {
        tr("A first run"): "demo list check run results console",
        tr("Setting up a bench"): "new probe station sim",
        tr("Readings taken by hand"): "sheet import correct",
        tr("While a run is going"): "status pause continue abort safe resume",
        tr("Overnight"): "queue summary",
        tr("Certificates and records"): "certificate sign amend record export",
        tr("Looking things up"): "runs readings history due standards recall",
        tr("Uncertainty and comparisons"): "budget compare",
        tr("Looking after the store and the program"): "verify backup merge selftest",
        tr("Editors and shells"): "schema completion",
    }

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*self.commands, *installed().commands})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command = self.commands.get(cmd_name)
        if command is None and cmd_name in installed().commands:
            command = translated(installed().commands[cmd_name])
        if command is None and not ctx.resilient_parsing:
            ctx.fail(said(unknown(tr("command"), cmd_name, self.list_commands(ctx))))
        return command


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="testexec demo\ntestexec run --help",
)
@click.version_option(__version__)
def cli() -> None:
    """An automated test executive for calibration laboratories.

    Exit status: 0 done; 1 a verdict or verification failed; 2 input refused, nothing done; 3 an
    instrument failed or the run stopped early.
    """


_MODULES = (
    "budget certificates console editors instruments laboratory merge new queue results run sheets "
    "signing status steering store"
)
for _module in _MODULES.split():
    for _command in import_module(f"testexec.cli.commands.{_module}").COMMANDS:
        cli.add_command(_command)


def _fail(message: Text, status: int) -> NoReturn:
    tell(without_passwords(said(message)))
    sys.exit(status)


def program() -> None:
    """Run `main` as a process of its own, with less garbage collection: most of its objects last to the end."""
    is_import = sys.argv[1:2] == ["import"]  # it holds a whole sheet, and no bench waits on a long collection
    gc.set_threshold(1_000_000 if is_import else 50_000, 10, 10)
    atexit.register(gc.freeze)
    main()


def main() -> None:
    """Run the command in `sys.argv` and exit with its status. An error is printed without a traceback.

    With TESTEXEC_DEBUG set, an unexpected error is raised instead.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="testexec.plain")  # for a console that is not UTF-8
    translate_click()
    try:
        sys.exit(translated(cli).main(prog_name="testexec", standalone_mode=False, windows_expand_args=False))
    except click.ClickException as error:
        error.show(shown := io.StringIO())
        write(sys.stderr, [without_passwords(shown.getvalue())])
        sys.exit(error.exit_code)
    except click.Abort:
        _fail(tr("stopped."), 3)
    except ExecutiveError as error:
        _fail(tr("error: {error}", error=error), error.exit_status)
    except Exception as error:
        if os.environ.get("TESTEXEC_DEBUG"):
            raise
        _fail(
            tr("error: testexec or a plugin failed: {error}. Set TESTEXEC_DEBUG=1 to see where.", error=repr(error)), 3
        )
