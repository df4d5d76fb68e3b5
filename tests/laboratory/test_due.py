"""Due lists, issued history, search, file names and labels. Dates are worked out by hand."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import openpyxl
import pytest
from certificates.laboratory import JOB, STANDARD, calibrated, says, station
from certificates.signing import issue, pair
from console.test_console import console, on, once, sees, text
from pypdf import PdfReader
from support import ROOT, cli, sql, write

from testexec.certificates import label
from testexec.certificates.signing import sign_off
from testexec.console.dialogs import Form
from testexec.console.pages import due as due_page
from testexec.store.queries import search

FOR_EVER = {"number": "NIM-9", "due": "2999-01-01"}
OURS = {"name": "示例计量所", "address": "1 Gauge Road"}


@pytest.fixture(autouse=True)
def _no_pdf_at_issue(monkeypatch):
    """The PDFs take most of an approval's time, and nothing here reads them."""
    monkeypatch.setattr(sign_off, "FORMATS", ("xml",))


def draft(day, uut=(), bench=None, **job):
    job = {**JOB, "received": day, "calibrated": day, "uut": {**JOB["uut"], **dict(uut)}, **job}
    return calibrated(job=job, bench=bench).json["run"]


def issued(day, uut=(), **job):
    run = draft(day, uut, **job)
    return run, issue(run)


def due(kind="uut"):
    return [(e["serial"], e["due"]) for e in cli("due", "--within", 9999, "--json").json if e["kind"] == kind]


def void(run):
    cli("amend", run, "--void", "--reason", "wrong UUT")


def history(*words):
    return [e["run"] for e in cli("history", *words, "--json").json["points"][0]["calibrations"]]


def found(*words):
    return [run["run"] for run in cli("runs", *words, "--json").json]


def test_the_latest_standing_certificate_counts_as_it_was_issued():
    run = draft("2023-08-31", interval_months=6)
    assert cli("due", "--json").json == []
    issue(run)
    assert (due(), due("standard")) == ([("SN-42", "2024-02-29")], [("STD-7", "2026-09-30")])
    later, _ = issued("2025-03-01", {"serial": "ｓｎ－４２", "maker": ""})
    older, _ = issued("2022-01-01")  # issued last, but calibrated first
    unsigned = draft("2026-03-01")
    assert due() == [("ｓｎ－４２", "2026-03-01")]
    assert (history("sn-42"), history("SN-42", "--all")) == ([older, run, later], [older, run, later, unsigned])
    assert "not issued: 1. `history --all`" in cli("history", "SN-42").out
    void(later)
    assert due() == [("SN-42", "2024-02-29")]
    cli("amend", run, "--job", write("more.toml", {"interval_months": 3}), "--reason", "agreed")
    assert due() == [("SN-42", "2024-02-29")]
    issue(run)
    assert due() == [("SN-42", "2023-11-30")]
    cli("amend", run, "--job", write("more.toml", {"uut": {"serial": "SN-43"}}), "--reason", "mistyped")
    issue(draft("2023-08-30", {"serial": "SN-43"}), amends=sql("SELECT number FROM certificates")[-1][0], reason="x")
    assert due() == [("SN-42", "2023-01-01"), ("SN-43", "2024-08-30")]


def test_a_serial_number_alone_does_not_make_two_uuts_the_same():
    first, number = issued("2024-01-01")
    issued("2024-02-01", {"maker": "Other Ltd"})
    issued("2024-03-01", {"maker": ""})  # which may be either of those
    issued("2024-04-01", {"model": "TR-2"})
    last, _ = issued("2024-05-01", customer={"name": "Another", "address": "3 Rail Street"})
    for day in ("2024-06-01", "2024-07-01"):
        issued(day, {"serial": "/"})
    assert [day for _, day in due()] == [f"2025-0{month}-01" for month in range(1, 8)]
    assert (history("SN-42"), history(number)) == ([last], [first])
    assert "Another UUT has this serial" in cli("history", "SN-42").out


def test_as_left_follows_as_found_and_history_has_what_it_printed():
    before = draft("2025-03-01", interval_months=24)
    assert "DRAFT: nothing has been issued" in cli("history", "SN-42").out
    left, _ = issued("2025-03-01", condition="as-left", as_found_run=before)
    assert history("SN-42") == [before, left]
    for run in (before, left):
        cli("correct", cli("readings", run, "--json").json[1]["id"], "201", "--reason", "copied wrongly")

    def errors(*flags):
        return [e["error"] for e in cli("history", "SN-42", *flags, "--json").json["points"][0]["calibrations"]]

    assert errors() + errors("--all") == pytest.approx([0.3, 0.3, 0.5, 0.5])
    issue(before)
    assert due() == [("SN-42", "2026-03-01")]


def test_only_our_own_certificate_renews_a_standard():
    issued("2026-01-09", interval_months=1200)
    other = {**STANDARD, "serial": "STD-8", "certificate": {"number": "Y", "due": "2999-01-01"}}
    issued("2026-01-10", {"serial": "STD-7"}, bench=station(other))  # a customer's, with our standard's serial number
    draft("2026-01-11", bench=station({**STANDARD, "certificate": {"number": "X", "due": "2030-01-01"}}))
    assert due("standard") == [("STD-7", "2026-09-30")]
    run, number = issued("2026-02-01", {"serial": "std-7"}, customer=OURS, bench=station(other))
    assert (due("standard"), due()) == ([("std-7", "2027-02-01")], [("STD-7", "2027-01-10")])
    issued("2026-03-01", bench=station({**STANDARD, "certificate": {"number": number, "due": "2027-02-01"}}))
    void(run)
    assert due("standard") == [("STD-7", "2026-09-30")]


def test_each_uut_of_a_run_counts_once_it_is_issued_and_no_interval_is_said():
    run = pair()
    number = issue(run, "U2")
    assert f"a date: 1, such as {number}" in cli("due").err and due() == []
    issue(run, "U1")
    assert "a date: 2, such as" in cli("due").err and history("U1") == history("U2") == [run]


def test_within_counts_its_last_day():
    issued(str(date.today()), interval_months=1, bench=station({**STANDARD, "certificate": FOR_EVER}))
    [entry] = cli("due", "--within", 31, "--json").json
    assert date.fromisoformat(entry["due"]) == date.today() + timedelta(entry["days_left"])
    assert [len(cli("due", "--within", entry["days_left"] - less, "--json").json) for less in (0, 1)] == [1, 0]
    assert "no such store" in cli("due", "--db", "absent.db", status=2).err


def test_a_certificate_of_release_1_counts_and_is_superseded():
    shutil.copy(ROOT / "tests/fixtures/store-1.db", "store.db")
    [(run, number)], before = sql("SELECT run, number FROM certificates"), Path("store.db").read_bytes()
    assert (due(), due("standard")) == ([("SN-42", "2027-03-01")], [("STD-7", "2026-09-30")])
    assert history("sn-42") == found("tr-1", "2026-03-01") == found(number.lower()) == [run]
    cli("certificate", number, "--label")
    assert Path("store.db").read_bytes() == before
    later, _ = issued("2026-04-01")
    assert (due(), found("tr-1"), found("2026-03-01")) == ([("SN-42", "2027-04-01")], [later, run], [run])


def test_search_file_names_and_the_label(monkeypatch):
    monkeypatch.setattr(search, "_PAGE", 1)
    other = draft("2025-12-31", {"model": "Y_100", "serial": "A"})
    assert "gets no label" in cli("certificate", other, "--label", status=2).err
    run, number = issued("2026-03-01", {"model": "YX100", "serial": "#[b]=1"})
    newest = draft("2026-04-01")  # so that the others are found through the narrowing in SQL
    assert found("complete", str(date.today()), "ex") == [newest, run, other]
    for words in (["ｙｘ１"], ["2026年3月1日"], ["2026-03"], [number], [number[4:13], "complete"]):
        assert found(*words) == [run]
    assert found("y_100") == [other]
    assert "no such folder" in cli("certificate", run, "-o", "out/", status=2).err
    Path("out").mkdir()
    cli("certificate", other)
    cli("export", run, "-o", "out")
    codes, make = [], label._qr_code
    monkeypatch.setattr(label, "_qr_code", lambda words: codes.append(words) or make(words))
    cli("certificate", run, "--label", "-o", "out", "--lang", "zh")
    assert sorted(path.name for path in Path("out").iterdir()) == [f"{number}-data.xlsx", f"{number}-label-zh.pdf"]
    assert Path(f"DRAFT-{other}.pdf").exists()
    says(path := f"out/{number}-label-zh.pdf", number, "#[b]=1", "2026-03-01", "2027-03-01", "示例计量所")
    [page] = PdfReader(path).pages
    assert [round(side / 72 * 25.4) for side in page.mediabox[2:]] == [60, 40]
    assert codes == [f"{number} | #[b]=1 | 2026-03-01 | 2027-03-01"] and found(codes[0]) == [run]
    cli("amend", run, "--job", write("more.toml", {"uut": {"serial": "A", "model": "Y_100"}}), "--reason", "wrong UUT")
    issue(other, amends=number, reason="wrong UUT")
    assert "has been replaced" in cli("certificate", number, "--label", status=2).err
    void(other)
    assert "is void" in cli("certificate", sql("SELECT number FROM certificates")[-1][0], "--label", status=2).err


async def test_home_shows_what_is_due_reads_it_once_and_exports_it(monkeypatch):
    run, number = issued("2024-03-01", {"serial": "=1+1"})
    reads, read = [], due_page.what_is_due
    monkeypatch.setattr(due_page, "what_is_due", lambda store: reads.append(1) or read(store))
    async with console("zh") as pilot:
        await sees(pilot, "! 2025-03-01 =1+1")
        home = pilot.app.screen
        home.look()
        await once(lambda: not home._looking)
        await pilot.press("e")
        await on(pilot, Form)
        await pilot.press("enter", "enter")
        cells = openpyxl.load_workbook(await once(lambda: next(Path().glob("due-*.xlsx"), None))).active[2]
        assert [cells[i].value for i in (0, 2, 3, 6)] == ["2025-03-01", "被校对象", "=1+1", number]
        assert cells[3].data_type == "s" and reads == [1]
        await pilot.press("d")
        await sees(pilot, number)
        void(run)
        await pilot.press("escape")
        await once(lambda: pilot.app.screen is home and "! 2025-03-01" not in text(pilot))
