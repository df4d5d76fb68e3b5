import asyncio
import os
import time
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

import pytest
from certificates.laboratory import JOB, calibrated, says
from support import COMMAND, background, child, cli, posix, sql, stored, until, values, write
from textual.app import App
from textual.events import Key
from textual.widgets import Digits
from wired import dangers

from testexec.base.words import Text
from testexec.bench.state_folder import StateFolder
from testexec.console.app import Console
from testexec.console.danger import Unload
from testexec.console.dialogs import Form, Notice
from testexec.console.keyboard.key_codes import KeyDecoder
from testexec.console.pages.home import Home
from testexec.console.pages.live import Live
from testexec.console.pages.search import Search
from testexec.console.pages.stored import Stored
from testexec.console.signer import SignerForm
from testexec.console.widgets.gauges import LiveReading
from testexec.console.widgets.prompt_box import PromptBox
from testexec.safety.dangers import standing

SLOW = ["run", "tractor/temperature", "--sim", "--speed", 20]
ESC = "\ue000"  # stands for the key in a text, where its own character would begin a code
CODES = {"enter": "\r", "tab": "\t", "escape": ESC, "backspace": "\x7f", "down": "\x1b[B", "f1": "\x1bOP"}
CODES |= {"f2": "\x1bOQ", "f3": "\x1bOR", "f4": "\x1bOS", "f8": "\x1b[19~", "f9": "\x1b[20~"}


async def types(pilot, typed):
    """Send text as a terminal does, all at once. Then wait until each key has had its turn."""
    keys = KeyDecoder()
    for event in keys.feed(typed.replace(ESC, "\x1b[27u")):
        await pilot.app.on_event(event)
    while pilot.app.keys.is_busy:
        await asyncio.sleep(0.005)
    await pilot.app.keys.settled()


async def _press(pilot, *keys):
    await types(pilot, "".join(CODES.get(key, key) for key in keys))


@asynccontextmanager
async def console(lang="en", size=(80, 24), db=None):
    try:
        async with Console(db or Path("store.db").resolve(), lang).run_test(size=size) as pilot:
            pilot.press = partial(_press, pilot)
            yield pilot
    finally:
        for (run,) in stored("SELECT id FROM runs WHERE status IN ('running', 'paused')") or ():
            cli("abort", run, status=None)


async def once(condition, otherwise=lambda: "it never happened"):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline, otherwise()
        await asyncio.sleep(0.02)
    return found


async def on(pilot, kind):
    await once(lambda: isinstance(pilot.app.screen, kind) and pilot.app.screen.is_mounted, lambda: text(pilot))
    await pilot.app.keys.settled()
    return pilot.app.screen


def text(pilot):
    """What is on the screen."""
    return "\n".join(strip.text for strip in pilot.app.screen._compositor.render_strips()).replace("\xa0", " ")


async def sees(pilot, words):
    await once(lambda: words in text(pilot), lambda: text(pilot))


async def answer(pilot, box, typed):
    """Answer the open prompt, and wait until the console has taken that."""
    prompt = box.prompt
    await once(lambda: box.question.drawn_at)
    await types(pilot, f"{typed}\r")
    assert box.prompt != prompt


async def fill_in(pilot, id, typed):
    """Go to a field of the form that starts a run, and type into it."""
    pilot.app.screen.fields.go_to(id)
    await types(pilot, f"{typed}\t")


async def test_a_pointer_gauge_is_calibrated_with_the_number_pad():
    write("hand.toml", {"roles": dict.fromkeys(("source", "standard", "uut"), "operator")})
    write("gauge.toml", {"extends": "emu/pressure-gauge", "settle": {"hold": "0 s"}, "at_top": [], "cycles": 1})
    async with console() as pilot:
        await types(pilot, "n[mV] [/x]\tgauge.t\t")
        await fill_in(pilot, "items.gauge.points", "0; 0.8; 1.6")
        await fill_in(pilot, "decision", "simple")
        await pilot.press("f2")
        box = (await on(pilot, Live)).query_one(PromptBox)
        await sees(pilot, "[mV] [/x]")
        slips = ["8.04", "0.814", "0.83"]  # one that is doubted, one that is corrected, and one that fails
        while await once(lambda: box.prompt or not box.is_attached) and box.prompt:
            asked, typed = box.prompt.text.en, ""
            if box.prompt.kind == "check":
                assert "8.04 MPa is far from the expected 0.8 MPa" in asked
                await pilot.press("*")
                assert [note.message for note in pilot.app._notifications] == ["Answer the question first."]
                typed = "0"
            elif "read the UUT" in asked:
                typed = f"{float(asked.splitlines()[-1].split()[0]) + 0.004:g}"
                typed = slips.pop(0) if typed == "0.804" else typed
            elif "safe state" in asked:
                await sees(pilot, "✗ 1 of 3 fail: 0.8 MPa")
                assert "✗ 0.83" in text(pilot)
            if typed == "0.814":
                await once(lambda: box.question.drawn_at)
                await types(pilot, "0.819\x7f4\r*0.804\r")
            else:
                await answer(pilot, box, typed)
        await on(pilot, Stored)
        await sees(pilot, "✗ fail")
    result = cli("results", "last", "--json").json
    assert (result["status"], values(result, "error")) == ("complete", pytest.approx([0.004, 0.03, 0.004]))
    readings = cli("readings", "last", "--json").json
    assert [r["value"] for r in readings if r["superseded"]] == [0.814] and len(readings) == 13
    assert [(r["value"], r["reason"]) for r in readings if r["corrects"]] == [(0.804, "输入错误 / mistyped")]


async def test_it_attaches_steers_aborts_and_resumes():
    with background(*SLOW) as process:
        until(lambda: stored("SELECT 1 FROM live", db="store.db.locks/mailbox.db"))
        async with console() as pilot:
            await on(pilot, Live)
            await sees(pilot, "Settling")
            assert "SIMULATED" in text(pilot) and "F9 MAKE SAFE" in text(pilot) and "▶ 0 °C" in text(pilot)
            await types(pilot, "0.5 bar\r")  # none of these letters is a command
            await sees(pilot, "nothing is being asked")
            await sees(pilot, "0.5 bar")
            await pilot.press("f4", "enter", *"frozen", "enter")
            await sees(pilot, "× 0 °C")
            assert "nothing is being asked" in text(pilot)
            await pilot.press("f3")
            await once(lambda: stored("SELECT 1 FROM blocks WHERE block = 1 AND attempt = 2"))
            await pilot.press("f8", "f9")  # the safe key works over a dialog too
            await once(lambda: stored("SELECT 1 FROM runs WHERE status = 'paused'"))
            await pilot.press("escape")
            await sees(pilot, "· paused ·")
            await pilot.press("f2")
            await sees(pilot, "· running ·")
            await pilot.press("f8", *"[/x]", "enter")
            await on(pilot, Stored)
            await sees(pilot, "aborted on request: [/x]")
            assert await asyncio.to_thread(process.wait, 60) == 3
            await sees(pilot, "r Resume")
            await pilot.press("r")
            await on(pilot, Live)
            await sees(pilot, "· running ·")


@posix("a pty to draw the console on")
def test_killing_the_console_leaves_the_run_going():
    import subprocess

    reported = partial(stored, "SELECT time FROM live", db="store.db.locks/mailbox.db")
    ours, theirs = os.openpty()
    with subprocess.Popen([*COMMAND, "demo"], stdin=theirs, stdout=theirs, stderr=theirs) as demo:
        seen = b""
        while b"Setpoint" not in seen:
            seen += os.read(ours, 65536)
        demo.kill()
    os.close(ours)
    os.close(theirs)
    for _ in range(2):  # the run goes on reporting
        before = reported()
        until(lambda before=before: reported() not in (None, [], before))
    cli("abort")
    until(lambda: sql("SELECT status FROM runs") == [("stopped",)])


@pytest.mark.parametrize(
    ("lang", "size", "plot", "words", "whole"),
    [
        ("en", (80, 24), "% of the limit", "uniformity", "rectangular"),
        ("zh", (140, 40), "-100", "温场不均匀性", "灵敏系数"),
    ],
)
async def test_history_finds_a_run_and_opens_a_budget(lang, size, plot, words, whole):
    for serial in ("[b]A1", "B2"):
        cli("run", "tractor/temperature", "--sim", "--job", write("job.toml", {"uut": {"serial": serial}}))
    async with console(lang, size) as pilot:
        await sees(pilot, "tractor/temperature")
        await types(pilot, "ha1\r\r")  # the newest run is the other
        await on(pilot, Stored)
        await sees(pilot, "1000 °C")
        assert "[b]A1" in text(pilot)
        assert not {"Resume", "恢复"} & set(text(pilot).split())
        await sees(pilot, plot)
        await pilot.press("enter")
        await sees(pilot, words)
        await pilot.press("down")
        await sees(pilot, whole)
        await pilot.press("escape", "?")
        await on(pilot, Notice)
        await pilot.press("q")
        await once(lambda: not pilot.app.is_running or pilot.app._exit)


async def test_bad_input_is_explained_and_a_key_pressed_twice_queues_once():
    async with console() as pilot:
        await pilot.press("n", "f2")
        assert any("Choose a sequence" in note.message for note in pilot.app._notifications)
        await types(pilot, "\ttractor dc volt\t")
        await fill_in(pilot, "uut.range", "10 V")
        await sees(pilot, "is not a range")
        await fill_in(pilot, "uut.range", "0-1000 V")
        await sees(pilot, "it can be left alone")
        start = pilot.app.screen
        start.action_queue()
        start.action_queue()
        await on(pilot, Home)
        await sees(pilot, "not started")
        assert sql("SELECT sequence FROM queue") == [("tractor/dc-voltage",)]
        await pilot.press("tab", "x")
        assert not sql("SELECT 1 FROM queue")


def test_with_no_terminal_the_demo_prints_and_the_console_declines():
    done = child("demo")
    assert "will be repeated" in done.err and "complete (SIMULATED)" in done.out
    says("testexec-demo.pdf", "SIMULATED", "DEMO-001")
    assert "needs a terminal" in child("console", status=2).err


async def test_a_run_is_signed_off_and_its_certificate_written():
    calibrated()
    async with console() as pilot:
        await sees(pilot, "SN-42")
        await pilot.press("enter")
        for name, then in (("Li", "Calibrated by Li"), ("Wu", "Checked by Wu"), ("Xu", "Issued as CAL-")):
            await on(pilot, Stored)
            await pilot.press("s")
            await on(pilot, SignerForm)
            await pilot.press(*["enter"] if name == "Li" else [*name, "enter", "enter"])  # the job names Li
            await sees(pilot, then)
        await pilot.press("w")
        await on(pilot, Form)
        await pilot.press("enter", "enter", "enter")
        says(await once(lambda: next(Path().glob("CAL-*.pdf"), None)), "CAL-", "Xu")


async def test_a_uuts_drift_is_shown():
    for year in (2024, 2025, 2026):
        calibrated(job={**JOB, "received": f"{year}-03-01", "calibrated": f"{year}-03-01"})
    async with console() as pilot:
        await sees(pilot, "SN-42")
        await pilot.press("enter")
        await sees(pilot, "1000 V")
        await pilot.press("d")
        await sees(pilot, "Next due: 2027-03-01")
        await sees(pilot, "2024-03-01")


async def test_a_source_worked_by_hand_fills_the_screen_until_it_is_confirmed_unloaded():
    hand = write("hand.toml", {"roles": dict.fromkeys(("source", "standard", "uut"), "operator")})
    with background("run", "tractor/dc-voltage", "--station", hand):
        until(lambda: stored("SELECT 1 FROM prompts", db="store.db.locks/mailbox.db"))
        async with console("zh") as pilot:
            await sees(pilot, "将源设为 0 V")
            early = Key("enter", "\r")
            await pilot.press("f8", "1", "enter")
            await on(pilot, Unload)  # the run's own page may say the same a moment earlier
            await sees(pilot, "请卸载源")
            await pilot.app.on_event(early)
            await types(pilot, "0.4\r")  # it was meant for a reading
            await pilot.press("escape", "f1")
            assert isinstance(pilot.app.screen, Unload) and "F9" not in text(pilot)
            assert standing(StateFolder.of_this_pc())
            await pilot.press("enter")
            await on(pilot, Stored)
    assert dangers() == []


async def test_a_danger_is_on_every_page_until_it_is_cleared(bench):
    bench.source.stuck_on = True
    bench.run(status=3)
    async with console() as pilot:
        await pilot.press("h")
        await on(pilot, Search)
        await sees(pilot, "DANGER: NOT CONFIRMED SAFE")
        await pilot.press("escape", "c")
        await on(pilot, Form)
        await pilot.press("enter", *"off", "enter")
        await once(lambda: isinstance(pilot.app.screen, Home) and "DANGER" not in text(pilot))


async def test_a_small_reading_is_shown_without_an_exponent():
    app = App()
    async with app.run_test():
        await app.mount(gauge := LiveReading())
        gauge.show(Text("Standard"), "-1.5e-05 MPa")
        assert gauge.query_one(Digits).value == "-0.000015"


async def test_a_look_for_danger_that_ends_after_the_console_has_closed_shows_nothing():
    async with console() as pilot:
        await on(pilot, Home)
    await pilot.app._look_for_danger()
    assert pilot.app.screen_stack == []


async def test_the_as_left_run_is_shown_next_and_its_pause_is_not_shown_once_it_has_gone_on():
    hand = write("hand.toml", {"roles": dict.fromkeys(("source", "standard", "uut"), "operator")})
    keys = ["--set", 'points=["200 V"]', "--set", "settle.hold=0 s", "--job", write("job.toml", {"adjust": True})]
    with background("run", "tractor/dc-voltage", "--station", hand, *keys):
        until(lambda: stored("SELECT 1 FROM prompts", db="store.db.locks/mailbox.db"))
        async with console() as pilot:
            first = await on(pilot, Live)
            box = first.query_one(PromptBox)
            while await once(lambda: box.prompt or not first.is_active) and first.is_active:
                typed = {"check": "1", "instruction": ""}.get(box.prompt.kind, "200")
                await answer(pilot, box, "203" if "read the UUT" in box.prompt.text.en else typed)
            await sees(pilot, "Adjust the UUT")
            await pilot.press("f2")
            await sees(pilot, "The bench is safe")
            await sees(pilot, "paused ·")
            await pilot.press("f2")
            await sees(pilot, "Adjust the UUT")
            assert "The bench is safe" not in text(pilot)
