"""A batch that is scanned in at the console, made ready and queued."""

import json

from console.test_console import console, on, once, sees, text, types
from night import THREE, rehearse, write_night
from support import sql
from textual.widgets import Input

from testexec.console.batch_form import BatchForm
from testexec.console.dialogs import Form
from testexec.engine import first_look


async def test_scanned_serials_take_their_slots_and_the_opening_is_gone_through(monkeypatch):
    write_night([], scanner={"channels": "101-103"}, prepare=[{"ask": "Put the probes in."}])
    monkeypatch.setattr(first_look, "first_looks", lambda prepared: [first_look.Look("P2 is loose", True)])
    async with console() as pilot:
        await types(pilot, "n\tprobes\t")
        await pilot.press("f4")
        await on(pilot, BatchForm)
        await pilot.press(*"P1", "enter", *"P2", "enter", *"p1", "enter")
        await sees(pilot, "p1 is in the batch already")
        await pilot.press("tab", "down", "enter")
        details = await on(pilot, Form)
        await sees(pilot, "Serial number. Clear it")
        await sees(pilot, "Limit of error")
        for box, value in zip(
            details.query(Input), ["P2", "103", "Foundry", "", "Pt1000", "", "", "1 °C"], strict=True
        ):
            box.value = value
        await pilot.press(*["enter"] * 8)
        await on(pilot, BatchForm)
        await pilot.press("escape")
        await sees(pilot, "Duration")
        await pilot.press("f3")
        await sees(pilot, "Is that done?")
        await pilot.press("y", "enter")
        await once(lambda: any("P2 is loose" in note.message for note in pilot.app._notifications))
    queued = json.loads(sql("SELECT work FROM queue")[0][0])
    assert [uut["slot"] for uut in queued["job"]["uut"]] == ["scanner-101", "103"]
    assert queued["job"]["uut"][1]["limits"] == [{"error": "1 °C"}]
    assert queued["sequence"]["choices"]["ready"] == {"Put the probes in.": True}


async def test_the_morning_and_a_stored_run_have_a_line_for_each_uut():
    write_night(THREE)
    rehearse("--fault", "open:scanner-101@3", status=3)
    async with console() as pilot:
        await pilot.press("m")
        await sees(pilot, "✓ pass")
        assert "✗ UUT A was left out" in text(pilot)
        await pilot.press("enter")
        await sees(pilot, "B: pass")
        await sees(pilot, "A: UUT A was left out")
