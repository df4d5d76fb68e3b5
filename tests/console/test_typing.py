"""Keys that arrive together, as they do from a quick typist when the PC stalls for a moment."""

import asyncio
from contextlib import asynccontextmanager
from types import SimpleNamespace

from console.test_console import answer, console, on, once, sees
from support import cli, stored, write
from textual.events import Key
from textual.widgets import Input, Select

from testexec.base.words import Text
from testexec.console import garbage_collection
from testexec.console.dialogs import Field, Form
from testexec.console.gauges import PromptBox
from testexec.console.live import Live
from testexec.console.start import Start


def at_once(pilot, *keys):
    for key in keys:
        pilot.app.post_message(Key(key, key if len(key) == 1 else {"asterisk": "*"}.get(key)))


@asynccontextmanager
async def asking_for_a_reading():
    write("hand.toml", {"roles": dict.fromkeys(("source", "standard", "uut"), "operator")})
    write("meter.toml", {"extends": "tractor/dc-voltage", "points": ["200 V"], "repeats": 2, "settle": {"hold": "0 s"}})
    async with console() as pilot:
        await pilot.press("n")
        start = await on(pilot, Start)
        await once(lambda: len(start.query_one("#sequence", Select)._options) > 2)
        await pilot.press("tab", "enter", "down", "enter")
        await sees(pilot, "An operator is needed")
        await pilot.press("f2")
        box = (await on(pilot, Live)).query_one(PromptBox)
        while (prompt := await once(lambda: box.prompt)).kind != "reading":
            await answer(pilot, box, "1" * (prompt.kind == "check"))
        yield pilot, box


async def test_a_reading_takes_no_digit_of_the_next_and_its_backspace_takes_the_right_one():
    async with asking_for_a_reading() as (pilot, box):
        at_once(pilot, *"200.7", "backspace", *"14", "enter", *"20")
        assert await once(lambda: stored("SELECT value FROM readings")) == [(200.14,)]
        assert box.query_one(Input).value == "20"


async def test_a_value_that_follows_the_star_corrects_the_entry_just_before_it(monkeypatch):
    monkeypatch.setattr("testexec.console.gauges._TYPE_AHEAD", 60)  # however busy this PC is
    monkeypatch.setattr(Form, "on_compose", lambda _: asyncio.sleep(0.3), raising=False)  # a dialog that is slow
    async with asking_for_a_reading() as (pilot, box):
        await answer(pilot, box, "200.11")
        await once(lambda: box.prompt)
        at_once(pilot, *"200.74", "enter", "asterisk", *"200.14", "enter")
        await once(lambda: stored("SELECT 1 FROM readings WHERE corrects IS NOT NULL"))
        readings = cli("readings", "last", "--json").json
        assert [(r["value"], r["superseded"]) for r in readings] == [(200.11, False), (200.74, True), (200.14, False)]
        assert box.query_one(Input).value == ""


async def test_a_backspace_in_a_form_takes_the_character_before_it():
    async with console() as pilot:
        await pilot.press("n")
        serial = (await on(pilot, Start)).query_one("#uut-serial")
        at_once(pilot, *"A7", "backspace", *"14")
        await once(lambda: len(serial.value) == 3)
        assert serial.value == "A14"


async def test_a_correction_takes_no_digit_that_follows_its_enter():
    given = []
    async with console() as pilot:
        pilot.app.push_screen(Form(Text("Correct"), Field(Text("Value"))), given.append)
        await on(pilot, Form)
        at_once(pilot, *"0.804", "enter", "1")
        assert await once(lambda: given) == [["0.804"]]


async def test_the_full_collection_waits_until_nobody_is_typing(monkeypatch):
    now, collected = [0.0], []
    monkeypatch.setattr(garbage_collection, "time", SimpleNamespace(monotonic=lambda: now[0]))
    async with console() as pilot:
        collector = SimpleNamespace(get_count=lambda: (0, 0, 99), collect=lambda: collected.append(now[0]))
        now[0] = 100
        await pilot.press("x")
        monkeypatch.setattr(garbage_collection, "gc", collector)
        pilot.app._collection.collect_if_quiet()
        now[0] = 106
        assert (await once(lambda: collected))[0] == 106
