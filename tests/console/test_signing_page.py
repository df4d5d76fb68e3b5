"""Signing one calibration after another, at 80×24 in Chinese."""

from certificates.keys import PASSPHRASE, key_file
from certificates.laboratory import JOB, station
from certificates.signing import imported
from console.test_console import console, on, once, sees, text, types
from support import cli, sql, write
from textual.events import Key

from testexec.console.pages import signing_page
from testexec.console.signer import SignerForm


async def test_a_checker_unlocks_a_key_once_and_signs_only_what_was_shown(monkeypatch):
    key_file("w", "王芳")
    bench = station(checkers=["w.pem"], approvers="anyone")
    runs = [imported(bench=bench, job={**JOB, "uut": {**JOB["uut"], "serial": f"[/{n}]"}}) for n in "abc"]
    cli("sign", *runs, "calibrated", "--by", "Li")
    async with console("zh") as pilot:
        await pilot.press("s")
        await sees(pilot, "结果：[/c]")
        for words in ("[2 待核验: 3]", "校准员 Li（仅输入姓名）", "没有妨碍批准"):
            await sees(pilot, words)
        await pilot.press("s")
        form = await on(pilot, SignerForm)
        for passphrase, then in (("wrong", "口令错误"), (PASSPHRASE, "结果：[/b]")):
            form.query_one("#who").value, form.query_one("#passphrase").value = "w.p12", passphrase
            await pilot.pause()
            assert passphrase.strip() not in text(pilot)
            form.query_one("#post").focus()
            await pilot.press("enter")
            await sees(pilot, then)
        await pilot.press("s")
        await sees(pilot, "结果：[/a]")
        cli("amend", runs[0], "--job", write("more.toml", {"location": "Yard"}), "--reason", "place")
        cli("sign", runs[0], "calibrated", "--by", "Li")
        await pilot.press("s")
        await once(lambda: any("已有改动" in note.message for note in pilot.app._notifications))
        await sees(pilot, "签署人：王芳（使用密钥）")
        monkeypatch.setattr(signing_page, "IDLE", 0.0)
        await once(lambda: pilot.app.screen._shown)
        await pilot.press("s")
        await on(pilot, SignerForm)
    assert sql("SELECT run, person FROM signoffs WHERE signature IS NOT NULL") == [(run, "王芳") for run in runs[:0:-1]]


async def test_one_sitting_signs_a_batch_and_the_checker_sees_eight_points_with_their_readings(wired):
    bench = wired(points=range(100, 900, 100), uuts=3)
    bench.job["decision"] = {"rule": "simple"}
    bench.run()
    cli("sign", "last", "calibrated", "--all", "--by", "Li")
    async with console() as pilot:
        await pilot.press("s")
        page = pilot.app.screen
        await sees(pilot, "100 V UUT: ")
        assert text(pilot).count("✓ pass") == 8
        await types(pilot, "sWu\r\r")
        early = Key("s", "s")
        early.time = pilot.app.keys.typed_at  # it came before the next results, and gets its turn after them
        await once(lambda: page._shown)
        await pilot.app.on_event(early)
        await types(pilot, "")
        assert len(sql("SELECT 1 FROM signoffs WHERE step = 'checked'")) == 1
        for _ in range(2):
            await once(lambda: page._shown)
            await pilot.press("s")
    assert sql("SELECT uut, person FROM signoffs WHERE step = 'checked' ORDER BY uut") == [(n, "Wu") for n in range(3)]


async def test_a_refused_name_is_asked_for_again_and_anothers_failure_is_not_shown(wired):
    bench = wired(points=[200], uuts=2)
    bench.job["decision"], bench.uuts[1].shows = {"rule": "simple"}, lambda: 1.02 * bench.source.output
    bench.run(status=None)
    cli("sign", "last", "calibrated", "--all", "--by", "Li")
    async with console() as pilot:
        await pilot.press("s")
        page = pilot.app.screen
        await sees(pilot, "✓ pass")
        assert "fails its decision rule" not in page.lines("remarks").text
        await types(pilot, "sLi\r\r")
        await once(lambda: page._shown)
        await pilot.press("down")
        await once(lambda: "fails its decision rule" in page.lines("remarks").text)
        await pilot.press("s")
        await on(pilot, SignerForm)
