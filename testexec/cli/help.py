"""`--help` and click's own errors in the user's language, with the commands grouped by task."""

import copy
import inspect
import re
from collections.abc import Iterable
from functools import partial

import click

from testexec.base.words import Text, tr
from testexec.cli.output import said, width, wrapped


class _Formatter(click.HelpFormatter):
    """A help formatter that wraps by terminal columns, since a Chinese character takes two."""

    def write_text(self, text: str) -> None:
        indent = " " * self.current_indent
        paragraphs = (" ".join(paragraph.split()) for paragraph in text.split("\n\n"))
        self.write(
            "\n".join("".join(f"{indent}{line}\n" for line in wrapped(p, self.width - len(indent))) for p in paragraphs)
        )

    def write_dl(self, rows: Iterable[tuple[str, str]], col_max: int = 30, col_spacing: int = 2) -> None:
        terms = [(" " * self.current_indent + term, text) for term, text in rows]
        column = min(max(_NAME_COLUMN, *(width(term) for term, _ in terms)), col_max) + col_spacing
        for term, text in terms:
            lines = wrapped(text, self.width - column)
            if width(term) >= column:  # the text starts on the next line
                lines.insert(0, "")
            self.write(f"{term}{' ' * (column - width(term))}" + f"\n{' ' * column}".join(lines) + "\n")


class _Context(click.Context):
    formatter_class = _Formatter


_NAME_COLUMN = 13  # so that the sections of the list of commands line up


def _help(text: str | None) -> str | None:
    return text and said(tr(help_message(text)))


def help_message(text: str) -> str:
    """Return a help text as the catalogue has it: with each paragraph on one line."""
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in inspect.cleandoc(text).split("\n\n"))


def translated(command: click.Command) -> click.Command:
    """Return a copy of a command with its help in the user's language. An epilog of commands is its example."""
    command = copy.copy(command)
    command.context_class, command.help, command.params = (
        _Context,
        _help(command.help),
        [*map(copy.copy, command.params)],
    )
    command._help_option = None  # click keeps it, in the language that it was first made in
    for option in (param for param in command.params if isinstance(param, click.Option)):
        option.help = _help(option.help)
    if (example := command.epilog) and example.startswith("testexec "):
        command.format_epilog = lambda ctx, formatter: _write_example(formatter, example)  # type: ignore[method-assign]
    if isinstance(command, click.Group):
        command.commands = {name: translated(each) for name, each in command.commands.items()}
        command.format_commands = partial(_write_commands, command)  # type: ignore[method-assign]
    return command


def _write_example(formatter: click.HelpFormatter, example: str) -> None:
    with formatter.section(said(tr("Example"))):
        formatter.write("".join(f"  {line}\n" for line in example.split("\n")))


def _write_commands(group: click.Group, ctx: click.Context, formatter: click.HelpFormatter) -> None:
    """Write each command with the first sentence of its help, grouped by task if the group has `tasks`."""
    left = group.list_commands(ctx)
    tasks: dict[Text, str] = getattr(group, "tasks", {})
    others = " ".join(name for name in left if name not in " ".join(tasks.values()).split())
    for task, names in {**tasks, tr("From plugins") if tasks else tr("Commands"): others}.items():
        commands = {name: command for name in names.split() if (command := group.get_command(ctx, name))}
        if rows := [
            (name, re.split(r"(?<=\.)\s|(?<=。)", c.help or "")[0]) for name, c in commands.items() if not c.hidden
        ]:
            with formatter.section(said(task)):
                formatter.write_dl(rows)


def translate_click() -> None:
    """Have click look its own messages up in the catalogue. It offers no other way than its modules' gettext names."""
    for module in (click.core, click.decorators, click.exceptions, click.formatting, click.parser, click.types):
        vars(module)["_"] = lambda message: said(tr(message))
        vars(module)["ngettext"] = lambda one, several, count: said(tr(one if count == 1 else several))
