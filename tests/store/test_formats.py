"""Every released format of the store opens whole, and what was left unfinished in it can be finished."""

import json
import shutil
from pathlib import Path

import pytest
from support import ROOT, cli, sql, values, write

from testexec.store.database import Store
from testexec.store.runs import load_run

RELEASED = (1, 2, 3)
COLUMNS = "SELECT t.name, c.name, c.type FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"


@pytest.fixture(params=RELEASED)
def release(request):
    return request.param


@pytest.fixture
def runs(release):
    """The fixture as the test's store, and the last run of each sequence."""
    shutil.copy(ROOT / f"tests/fixtures/store-{release}.db", "store.db")
    return dict(sql("SELECT sequence, id FROM runs ORDER BY time"))


def test_no_row_is_lost_and_the_tables_are_a_new_stores(runs):
    rows = {f"SELECT id, [{column}] FROM {table}" for table, column, _ in sql(COLUMNS) if table[0] != "_"}
    before = {query: sql(query) for query in rows}
    as_found = Path("store.db").read_bytes()
    for reading in (
        ["verify", "--recompute"],
        ["runs"],
        ["backup", "-o", "copy.db"],
        ["merge", "store.db", "--db", "all.db"],
    ):
        cli(*reading)
    assert Path("store.db").read_bytes() == as_found
    cli("merge", "copy.db")  # which writes, and so upgrades it
    for store in ("store.db", "all.db"):
        cli("verify", "--db", store)
    assert sql("PRAGMA user_version") == [(3,)]
    assert {query: sql(query) for query in rows} == before
    cli("run", "tractor/dc-voltage", "--sim", "--db", "new.db")
    assert sorted(sql(COLUMNS)) == sorted(sql(COLUMNS, db="new.db"))


def leaves(data, path=()):
    """Each value of a JSON document, and the length of each list, by its path."""
    if isinstance(data, dict):
        children, found = data.items(), {}
    elif isinstance(data, list):
        children, found = enumerate(data), {path: len(data)}
    else:
        return {path: data}
    for key, child in children:
        found |= leaves(child, (*path, key))
    return found


@pytest.mark.parametrize("is_upgraded", [False, True])
def test_released_results_have_every_json_key_and_value_that_they_had(release, runs, is_upgraded):
    # The file is what `results --json` printed for each run of the fixture. For format 1, release 2 printed it.
    then = json.loads((ROOT / f"tests/fixtures/store-{release}-results.json").read_text("utf-8"))
    if is_upgraded:
        with Store("store.db") as store:
            store.upgrade()
    assert sql("PRAGMA user_version") == [(3 if is_upgraded else release,)]
    now = leaves({sequence: cli("results", run, "--json").json for sequence, run in runs.items()})
    assert {path: now.get(path, "missing") for path in leaves(then)} == leaves(then)


def test_released_results_load_as_figures(runs):
    with Store("store.db") as store:
        figures = load_run(store, runs["tractor/dc-voltage"]).figures
    # 200.8 V, as corrected, for 200 V.
    assert {row.name: (row.value, row.unit, row.is_difference) for row in figures if row.point == 200} == {
        "reference": (200, "V", False),
        "indication": (200.8, "V", False),
        "error": (pytest.approx(0.4), "%", True),
    }


def test_results_readings_and_the_issued_certificate(runs):
    run = runs["tractor/dc-voltage"]
    # 200.8 V, as corrected, for 200 V; and 1000.6 V for 1000 V.
    assert values(cli("results", run, "--json").json, "error") == pytest.approx([0.4, 0.06])
    assert [r["value"] for r in cli("readings", run, "--json").json if r["superseded"]] == [200.6]
    files = "SELECT number, content FROM certificate_files WHERE run = ? AND format = 'pdf' AND lang = 'both'"
    [(number, issued)] = sql(files, run)
    cli("certificate", number, "-o", "again.pdf", "--lang", "both")
    assert Path("again.pdf").read_bytes() == issued
    run = runs["tractor/temperature"]
    superseded = [reading["superseded"] for reading in cli("readings", run, "--json").json]
    assert any(superseded)
    assert superseded.count(False) == 6 * 4
    cli("record", run, "-o", "record.html")
    assert cli("budget", "--run", run, "--point", "100 °C", "--json").json["k"] == 2


def test_its_stopped_run_resumes_and_its_queue_runs(runs):
    assert cli("resume", runs["emu/pressure-transmitter"], "--json").json["status"] == "complete"
    cli("certificate", runs["emu/pressure-transmitter"], "-o", "resumed.html")
    [(count,)] = sql("SELECT count(*) FROM runs")
    cli("queue", "start", "--foreground")
    assert sql("SELECT status FROM runs") == [("complete",)] * (count + 1)
    cli("verify")


@pytest.mark.parametrize("release", [3])
def test_a_certificate_under_a_key_and_a_seal_still_stands(runs):
    run = runs["tractor/dc-current"]
    assert cli("verify", "--json").json["in_doubt"] == []
    [(number, issued)] = sql(
        "SELECT number, content FROM certificate_files WHERE run = ? AND format = 'xml' AND lang = 'both'", run
    )
    cli("certificate", number, "-o", "again.xml", "--lang", "both")
    assert Path("again.xml").read_bytes() == issued


@pytest.mark.parametrize("kept", [2048, 50_000, -4096])
def test_a_store_that_is_cut_short_fails_verification(runs, kept):
    path = Path("store.db")
    path.write_bytes(path.read_bytes()[:kept])
    assert [fault["problem"] for fault in cli("verify", "--json", status=1).json["faults"]] == ["damaged"]
    assert "restore a backup" in cli("runs", status=2).err


def test_a_copy_made_with_another_tool_is_written_in_wal_mode(runs):
    sql("VACUUM INTO 'copy.db'")
    assert sql("PRAGMA journal_mode", db="copy.db") == [("delete",)]
    cli("run", "tractor/dc-voltage", "--sim", "--db", "copy.db")
    assert sql("PRAGMA journal_mode", db="copy.db") == [("wal",)]


def test_a_figure_of_format_2_gets_its_direction_from_its_readings():
    keys = {"family": "polynomial", "points": ["1 V", "2 V", "3 V"], "degree": 1, "directions": ["cw", "ccw"]}
    cli("run", write("curve.toml", keys), "--sim")
    sql("UPDATE figures SET direction = NULL, is_difference = NULL")  # release 2 had no such columns
    [item] = cli("results", "last", "--json").json["items"]
    assert [point.get("direction") for point in item["points"]] == ["cw"] * 3 + ["ccw"] * 3
