"""Keys that arrive together, from a scanner or on a PC that stalled, and keys that come before their question."""

import json
import os
import select
import signal
import time
from contextlib import asynccontextmanager

import pytest
from console.test_console import console, once, sees, types
from support import background, posix, stored
from textual.app import App

from testexec.base.enums import PromptKind
from testexec.base.words import Text
from testexec.console.dialogs import Field, Form
from testexec.console.keyboard.key_queue import KeyQueue
from testexec.console.widgets import prompt_box
from testexec.console.widgets.prompt_box import PromptBox
from testexec.store.rows import PromptRow


@posix("a pty to draw the console on")
def test_one_burst_through_a_terminal_fills_each_field_even_if_the_console_has_stalled():
    minus, point = "\x1b[57412;129u", "\x1bOn"
    phrase = "\x1b[32;;" + ":".join(str(ord(character)) for character in "车间一号压力表") + "u"
    burst = [
        "h12\x1b",  # into the history and out again
        "n\x1bOSA-1\r\nA-9\x7f2\r\n\r\n",  # the form, and two scans in its batch's dialog
        "\ttractor/dc-v\t\t",
        f"{phrase}\t\x1b[200~1 Rail Street\rHall 2\x1b[201~\t",
        f"Ｖ　ｍｅｔｅｒ\tM{minus}0{point}3\x1b[O\r\x1bOP\x1b{'0123456789' * 20}",
        "\x1bOR",
    ]
    ours, theirs = os.openpty()
    with background("console", stdin=theirs, stdout=theirs, stderr=theirs) as process:
        seen, deadline = b"", time.monotonic() + 60
        while b"Quit" not in seen:
            seen += os.read(ours, 65536)
        process.send_signal(signal.SIGSTOP)
        os.write(ours, "".join(burst).encode())
        process.send_signal(signal.SIGCONT)
        while not (queued := stored("SELECT work FROM queue")) and time.monotonic() < deadline:
            if select.select([ours], [], [], 0.05)[0]:
                seen += os.read(ours, 65536)
    os.close(ours)
    os.close(theirs)
    job = json.loads(queued[0][0])["job"]
    assert job["customer"] == {"name": "车间一号压力表", "address": "1 Rail Street; Hall 2"}
    each = {"name": "Ｖ ｍｅｔｅｒ", "model": "M-0.3", "maker": "0123456789" * 20}
    assert job["uut"] == [{"serial": "A-1", **each}, {"serial": "A-2", **each}]
    assert b"\x1b[>0u" in seen  # it asks for no codes


async def test_text_that_nothing_takes_is_shown_and_is_no_command():
    given = []
    async with console() as pilot:
        await pilot.app.push_screen(Form(Text("Correct"), Field(Text("Value"))), given.append)
        await types(pilot, "0.804\r17 hq\r")
        assert given == [["0.804"]]
        await once(lambda: [note for note in pilot.app._notifications if note.message.endswith("takes text: 17 hq")])
        await sees(pilot, "Recent runs")


class Asking(App):
    """The box alone, with what it has sent."""

    def __init__(self):
        super().__init__()
        self.sent, self.keys = [], KeyQueue(self, super().on_event)
        self.box = PromptBox(self.keys)

    async def on_event(self, event):
        if hasattr(event, "key") and not event.is_forwarded:
            self.keys.put(event)
        else:
            await super().on_event(event)

    def compose(self):
        yield self.box

    def on_answered(self, event):
        self.sent.append((event.prompt, event.typed))

    async def ask(self, name, kind=PromptKind.READING):
        self.box.show(PromptRow(name, kind, Text("Read it."), "V"), stays=True)
        await once(lambda: self.box.question.drawn_at)


@asynccontextmanager
async def asking():
    async with Asking().run_test() as pilot:
        pilot.app.box.show(None, stays=True)
        pilot.app.box.open()
        yield pilot, pilot.app


@pytest.fixture
def unhurried(monkeypatch):
    monkeypatch.setattr(prompt_box, "HURRIED", 0)


async def test_lines_from_a_hold_answer_nothing_until_one_is_sent_in_sight_of_the_question(unhurried):
    async with asking() as (pilot, app):
        await types(pilot, "1\r2\r")
        await app.ask("first")
        assert (app.sent, app.box.unsent) == ([], ["1", "2"])
        await sees(pilot, "Not used: 1")
        await types(pilot, "\r3\r")
        await app.ask("second")
        await types(pilot, "4\r")
        assert app.sent == [("first", "2"), ("second", "4")]


async def test_a_line_that_was_begun_before_its_question_needs_a_second_enter(unhurried):
    async with asking() as (pilot, app):
        await types(pilot, "0.")
        await app.ask("first")
        await types(pilot, "4\r")
        assert app.sent == []
        await sees(pilot, "typed before this question appeared")
        await once(lambda: app.box.question.drawn_at)
        await types(pilot, "\r")
        assert app.sent == [("first", "0.4")]


async def test_a_typist_who_has_got_ahead_does_not_answer_with_the_next_value(monkeypatch):
    monkeypatch.setattr(prompt_box, "HURRIED", 60)
    async with asking() as (pilot, app):
        await app.ask("first")
        await types(pilot, "1\r2\r")
        await app.ask("second")
        await types(pilot, "3\r")
        assert (app.sent, app.box.unsent) == ([("first", "1")], ["2", "3"])


async def test_a_value_that_only_confirmed_an_instruction_is_listed_as_not_used():
    async with asking() as (pilot, app):
        await app.ask("first", PromptKind.INSTRUCTION)
        await types(pilot, "0.4\r")
        assert app.box.unsent == ["0.4"]
