"""One gauge after another, with every entry counted."""

import json
import queue
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import pytest
from certificates.laboratory import LAB, STANDARD
from console.test_console import CODES, answer, console, fill_in, on, once, sees, text, types
from support import cli, sql, values, write

from testexec.console.pages.live import Live
from testexec.console.pages.stored import Stored
from testexec.console.widgets.prompt_box import PromptBox
from testexec.engine.prompting import prompter
from testexec.preparation import prefill

GAUGE = {
    "name": "Pointer gauge",
    "model": "Y-100",
    "range": ["0 MPa", "1.6 MPa"],
    "division": "0.02 MPa",
    "accuracy_class": 1.6,
}
JOB = {"operator": "Li", "customer": {"name": {"en": "Depot", "zh": "动车段"}, "address": "1 Rail Street"}}
JOB |= {"environment": {"temperature": "21 °C", "humidity": "50 %RH"}}


@pytest.fixture
def files():
    """The specification's own method, with its waits cut short."""
    reference = {
        **STANDARD,
        "accuracy": [{"half_width": "0.8 kPa"}],
        "certificate": {"number": "N-1", "due": "2099-01-01"},
    }
    roles = {"source": "operator", "standard": "reference", "uut": "operator"}
    write("bench.toml", {"laboratory": LAB, "roles": roles, "instruments": {"reference": reference}})
    top = [{"wait": "0.1 s", "shut_off": True}]
    write("gauge.toml", {"extends": "emu/pressure-gauge", "settle": {"hold": "0.05 s"}, "at_top": top})


def first_gauge(serial="G-1", **keys):
    """One on record, from a script. That answers every step by itself, as with release 1."""
    points, lines = [0, 0.4, 0.8, 1.2, 1.6], []
    for stroke in (points, points[::-1]) * 2:
        for index, point in enumerate(stroke):
            lines += [*([""] if index == 0 and point else ["", ""]), point, point + 0.004]
    write("job.toml", JOB | {"uut": {**GAUGE, "serial": serial}} | keys)
    typed = queue.SimpleQueue()
    for line in [*map(str, lines), "", "", None]:  # None is the end of the input
        typed.put(line)
    with patch.object(prompter, "_typed_lines", lambda: typed):
        cli("run", "gauge.toml", "--station", "bench.toml", "--job", "job.toml")


async def read_the_gauges(pilot):
    """Answers every prompt. Gives how many entries were readings, and how many were not."""
    box, counts = (await on(pilot, Live)).query_one(PromptBox), {True: 0, False: 0}
    while await once(lambda: box.prompt or not box.is_attached) and box.prompt:
        asked = box.prompt.text.en
        counts[box.prompt.kind == "reading"] += 1
        if counts[True] == 12:
            await sees(pilot, "1.604")
            assert all(words in text(pilot) for words in ("1/5", "0.804", "1.6 MPa"))  # the instruction, and the table
        await answer(pilot, box, f"{float(asked.split()[0]) + 0.004:.3f}" if "read the UUT" in asked else "")
    await on(pilot, Stored)
    return counts[True], counts[False]


async def test_a_repeat_gauge_takes_one_scan_and_its_readings(files):
    first_gauge()
    async with console("zh") as pilot:
        await sees(pilot, "G-1")
        await pilot.press("enter")
        await on(pilot, Stored)
        await types(pilot, "nG-2\r")
        readings, others = await read_the_gauges(pilot)
        await sees(pilot, "未签发")
        await pilot.press("s")
        await sees(pilot, "姓名")
        await pilot.press("enter")
        await sees(pilot, "校准员 Li")
    # The key and the scan; two valves and the venting; the signature. A checker and an approver add one key each.
    assert (readings, 2 + others + 2) == (40, 7)
    result = cli("results", "last", "--json").json
    assert (result["serials"], result["assumed"], values(result, "error")) == ("G-2", [], pytest.approx([0.004] * 5))
    assert cli("sign", "last", "checked", "--by", "Wang", "--json").json["before_approval"] == []
    assert sql("SELECT count(*) FROM readings WHERE raw = 'as set'") == [(20,)]


async def test_a_known_serial_fills_the_form_and_stale_ambient_conditions_are_asked_for(files, monkeypatch):
    first_gauge()
    monkeypatch.setattr(prefill, "AMBIENT_HOLDS", timedelta(0))
    async with console() as pilot:
        await types(pilot, "ng-1\r")
        await sees(pilot, "A certificate also needs: Room temperature, Humidity.")
        assert "Y-100" in text(pilot)
        await fill_in(pilot, "uut.maker", "Maker")
        pilot.app.screen.fields.go_to("uut.serial")
        await types(pilot, "g-1, G-7" + CODES["f3"])
        await once(lambda: sql("SELECT serial FROM queue") == [("G-1, G-7",)])
    job = json.loads(sql("SELECT work FROM queue")[0][0])["job"]
    assert job["customer"] == JOB["customer"]
    assert [uut["maker"] for uut in job["uut"]] == ["Maker", "Maker"]


def simulated(*flags, status=0):
    return cli("run", *flags, "--sim", "--json", status=status)


def stored_job():
    return json.loads(sql("SELECT job FROM definitions ORDER BY rowid DESC")[0][0])


def test_the_command_line_remembers_too():
    uut = {"serial": "V-1", "model": "M", "repeatability": {"s": "0.1 V"}}
    write("job.toml", JOB | {"uut": uut, "remarks": "Dented", "received": "2026-01-05"})
    simulated("tractor/dc-voltage", "--job", "job.toml", "--set", "cycles=2")
    Path("job.toml").unlink()
    simulated("--like", "last", "--serial", "V-2")
    job = stored_job()
    assert (job["uut"], job["customer"], job["received"]) == (
        {"serial": "V-2", "model": "M"},
        JOB["customer"],
        str(datetime.now(UTC).astimezone().date()),
    )
    assert "remarks" not in job
    assert len(cli("readings", "last", "--json").json) == 20
    simulated("--serial", "Ｖ-1")
    assert stored_job()["uut"] == uut
    assert "V-9 is not known" in simulated("--serial", "V-9", status=2).err
    cli("amend", "last", "--void", "--reason", "x")
    simulated("tractor/dc-voltage", "--serial", "W-1", "--job", write("job.toml", {"customer": {"name": "Another"}}))
    assert "belongs to another customer" in simulated("--serial", "V-1,W-1", status=2).err


def test_each_item_of_a_rig_has_its_own_serial_which_the_next_rig_does_not_get():
    write(
        "job.toml", {"uut": {"serial": "R-1"}, "items": {"dc-voltage": {"serial": "P-77", "range": ["0 V", "1000 V"]}}}
    )
    assert simulated("tractor/all", "--items", "dc-voltage", "--job", "job.toml").json["items"][-1]["serial"] == "P-77"
    cli("certificate", "last", "-o", "out.html")
    assert "P-77" in Path("out.html").read_text("utf-8")
    assert "serial" not in simulated("--like", "last", "--serial", "R-2").json["items"][-1]
    assert simulated("--serial", "R-1").json["items"][-1]["serial"] == "P-77"
