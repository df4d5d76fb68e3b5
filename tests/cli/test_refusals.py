"""Commands that are given too little, too much, or at the wrong time."""

import shlex
from pathlib import Path
from types import SimpleNamespace

import click
import pytest
from support import cli, closed_port, on_windows, posix, sql, write

from testexec import hookimpl
from testexec.api import Driver, InputError
from testexec.base.enums import Request
from testexec.engine import session
from testexec.registry import Registry, installed
from testexec.store.database import Store
from testexec.store.runs import load_run

ONE_POINT = {"family": "voltage", "points": ["10 V"]}


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("budget", "give a budget FILE, or --run RUN"),
        ("budget volts.toml --run last", "give a budget FILE, or --run RUN"),
        ("export last --point '#1'", "choose a comparison's row. Add --lab NAME"),
        ("amend last --despite overdue --void --reason why", "give --despite alone"),
        ("amend last --despite overdue --job volts.toml --reason why", "give --despite alone"),
        ("amend last --void --job volts.toml --reason why", "a void run needs no more facts"),
        ("probe COM1 --driver operator", "the operator is no instrument"),
        ("import volts.toml", "name the sheet too: testexec import volts.toml SHEET"),
        ("sign checked --by Li", "name the runs to sign, or give --waiting alone"),
        ("sign last checked --waiting", "name the runs to sign, or give --waiting alone"),
        ("sign last approved --all --by Li --amends 7", "only one certificate can replace another"),
        ("safe", "give --station FILE to make a bench safe"),
        ("safe --station volts.toml --clear supply", "give --station FILE to make a bench safe"),
        ("merge", "name the STORES to merge"),
        ("new key ' '", "' ' cannot be a key's name"),
        (f"new key {'名' * 22}", "Give a person's name, of up to 64 bytes"),
        ("new plugin 'My Lab'", "'My Lab' cannot name a plugin"),
        ("new plugin voltage", "a family is already called 'voltage'"),
        ("new plugin my-lab -o volts.toml", "volts.toml: it already exists, and was kept"),
        ("new plugin my-lab -o volts.toml/lab", "lab: cannot be made ("),
        ("run volts.toml --sim --speed 0", "'--speed': it must be a number above zero"),
        ("run volts.toml --sim --speed nan", "'--speed': it must be a number above zero"),
        ("run volts.toml --sim --save-trace volts.toml/trace", "trace cannot be written ("),
        ("run volts.toml --sim --fault flood", "--fault 'flood': write KIND[:INSTRUMENT][@N], with one of: timeout"),
        ("run volts.toml --sim --fault late@soon", "--fault 'late@soon': write KIND"),
        ("run volts.toml --sim --fault late:nobody", "--fault late: name a wired instrument after a colon, one of: "),
        ("run volts.toml --sim --fault hang", "--fault hang needs the watchdog"),
        ("run volts.toml --sim --set 'simulation.uut.driver=\"abacus\"'", "volts: there is no simulated 'abacus'"),
        pytest.param("run volts.toml --sim --fault disk-full", "cannot be simulated on Windows", marks=on_windows),
        pytest.param("sim serve volts.toml -o bench.toml --transport pty", "Windows has no ptys", marks=on_windows),
    ],
)
def test_a_command_that_cannot_be_obeyed_is_refused_and_writes_nothing(command, said):
    write("volts.toml", ONE_POINT)
    assert said in cli(*shlex.split(command), status=2).err
    assert [path.name for path in Path().iterdir()] == ["volts.toml"]


@pytest.fixture
def archive():
    """The URL of an archive whose server is down, beside an empty store."""
    with Store("store.db", create=True), closed_port() as port:
        yield f"postgresql://bench@127.0.0.1:{port}/laboratory"


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("merge --every 60", "--every sends to an archive. Name it with --db"),
        ("merge --db {archive} --foreground", "to keep sending, give --every SECONDS and one store"),
        ("merge --db {archive} --every nan", "to keep sending, give --every SECONDS and one store"),
        ("merge --db {archive} --every 60 store.db store.db", "to keep sending, give --every SECONDS and one store"),
    ],
)
def test_sending_needs_an_archive_a_period_and_one_store(archive, command, said):
    assert said in cli(*command.format(archive=archive).split(), status=2).err


def test_an_archive_is_not_sent_to_itself(archive, monkeypatch):
    monkeypatch.setenv("TESTEXEC_DB", archive)
    assert "TESTEXEC_DB is an archive, so name the store to send" in cli("merge", status=2).err


@posix("a closed port that refuses at once")
def test_a_sender_that_dies_at_its_start_is_reported(archive, monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    said = cli("merge", "--db", archive, "--every", "60", status=3).err
    assert f"sending did not start. See {tmp_path / 'store.db.locks' / 'detached.log'}" in said


@posix("a closed port that refuses at once")
def test_a_served_bench_that_has_gone_is_named(bench):
    with closed_port() as port:
        said = cli("run", *bench.files(backend={"name": "served", "control": port}), status=3).err
    assert "the served bench does not answer" in said
    assert bench.source.ons == []


def test_no_key_is_made_under_a_mistyped_passphrase(monkeypatch):
    typed = iter(["open sesame now", "open sesame wow"])
    monkeypatch.delenv("TESTEXEC_KEY_PASSWORD", raising=False)
    monkeypatch.setattr("sys.stdin", SimpleNamespace(isatty=lambda: True))
    monkeypatch.setattr("click.termui.hidden_prompt_func", lambda _: next(typed))
    assert "the two passphrases differ" in cli("new", "key", "Li", status=2).err
    assert not Path("key.p12").exists()


def test_one_process_works_only_one_benchs_queue(bench):
    for name in ("east", "west"):
        bench.station["name"] = name
        bench.command("queue", "add", *bench.quick_files())
    said = bench.command("queue", "start", "--foreground", status=2).err
    assert "several benches have work. Choose one with --bench: east, west" in said
    assert bench.source.ons == []


def test_a_run_that_does_not_heed_an_abort_is_not_reported_as_stopped(single, monkeypatch):
    monkeypatch.setattr("testexec.cli.commands.steering._HEEDED_WITHIN", 0.0)
    aborts = []
    single.on["started"] = lambda: aborts.append(cli("abort", status=3))  # the run waits for its display meanwhile
    ending = single.start()
    assert f"run {ending.run} is still running. `testexec status` says" in aborts[0].err
    assert ending.status == "stopped"


def test_a_run_that_another_terminal_has_finished_meanwhile_is_not_resumed(single):
    single.on["started"] = lambda: single.request(Request.ABORT)
    single.start()
    single.on.clear()
    with Store("store.db") as store:
        run = load_run(store, "last")
        prepared = session.resumable(store, run, installed())
        assert single.resume().status == "complete"
        events = sql("SELECT * FROM events")
        with pytest.raises(InputError, match=f"run {run.id} is complete, so there is nothing to resume"):
            session.resume(store, run, prepared, installed(), session.SessionOptions())
    assert sql("SELECT * FROM events") == events


def test_the_debug_switch_lets_a_plugins_error_through(monkeypatch):
    monkeypatch.setitem(installed().commands, "mine", click.Command("mine", callback=lambda: {}["gain"]))
    monkeypatch.setenv("TESTEXEC_DEBUG", "1")
    with pytest.raises(KeyError, match="gain"):
        cli("mine")


def test_a_plugin_cannot_take_a_bundled_drivers_name(capsys):
    class Namesake(Driver):
        name = "fluke-5520a"

    class Plugin:
        @hookimpl
        def testexec_drivers(self):
            return [Namesake]

    assert Registry(Plugin()).drivers["fluke-5520a"] is installed().drivers["fluke-5520a"]
    assert "another plugin already supplies fluke-5520a" in capsys.readouterr().err
