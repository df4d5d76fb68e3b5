"""The ways in which Windows ends a process, and what becomes of a source that is on."""

import subprocess
import sys

import pytest
import windows
from support import on_windows, sql, until
from wired import dangers, events

from testexec.preparation.request import read_station
from testexec.watchdog.client import Watchdog

pytestmark = on_windows


def made_safe_by_the_watchdog(bench):
    (said,) = until(lambda: events("interrupted"), 30)
    assert "The watchdog made the bench safe" in said and (bench.source.on, dangers()) == (False, [])
    return said


def test_ending_the_whole_process_tree_leaves_the_watchdog_to_switch_off(bench):
    windows.end_tree(bench.live().pid)
    assert "The runner died" in made_safe_by_the_watchdog(bench)


def test_ending_only_the_launcher_ends_the_run_too(bench):
    bench.live().kill()
    assert "The runner died" in made_safe_by_the_watchdog(bench)


def test_ending_the_job_object_that_holds_a_run_leaves_the_watchdog_to_switch_off(bench, monkeypatch):
    monkeypatch.setenv("__PYVENV_LAUNCHER__", sys.executable)  # without the launcher, which has a job of its own
    waits = "from testexec.cli.main import main; input(); main()"
    bench.sequence["settle"] = {"hold": "1 h"}
    command = [sys._base_executable, "-c", waits, "run", *bench.files()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as run, windows.job_of(run.pid):
        run.stdin.write(b"\n")
        until(lambda: bench.source.on)
    assert "The runner died" in made_safe_by_the_watchdog(bench)


@pytest.mark.parametrize(("event", "name"), [(windows.CTRL_C, "SIGINT"), (windows.CTRL_BREAK, "SIGBREAK")])
def test_ctrl_c_and_ctrl_break_stop_a_run(bench, event, name):
    run = bench.live()
    windows.console_event(windows.runner_of(run.pid)[1], event)
    assert (run.wait(60), bench.source.on) == (3, False) and f"stopped by {name}" in events("finished")[0]


def test_closing_the_console_window_stops_the_run_in_good_order(bench):
    windows.console_event(windows.runner_of(bench.live().pid)[1], windows.CTRL_CLOSE)
    assert (bench.source.on, sql("SELECT status FROM runs")) == (False, [("stopped",)])
    assert events("finished") == ["The run stopped early: the console window was closed"]


def test_logging_off_waits_for_the_run_to_switch_off(bench):
    run = bench.live()
    runner = windows.runner_of(run.pid)
    windows.log_off(*runner, called_off=True)
    assert bench.source.on and run.poll() is None
    windows.log_off(*runner)
    assert (bench.source.on, dangers()) == (False, [])
    assert events("finished") == ["The run stopped early: the user logged off, or the PC was shut down"]


def test_logging_off_waits_for_the_watchdog_when_the_runner_cannot_answer(bench):
    run = bench.live()
    watchdog = windows.watchdog_of(run.pid)
    windows.freeze(windows.runner_of(run.pid)[1])
    windows.log_off(*watchdog)
    assert not bench.source.on and "the user logged off" in made_safe_by_the_watchdog(bench)


def test_a_frozen_watchdog_does_not_freeze_the_runner(bench):
    import os
    from types import SimpleNamespace

    from testexec.bench.station import load_station
    from testexec.registry import installed

    watchdog = Watchdog()
    watchdog.start(
        load_station(read_station(bench.station_file()), installed().drivers), SimpleNamespace(path=""), "", ""
    )
    _, pid = next(windows.titled(f"testexec watchdog of process {os.getpid()}"))
    windows.freeze(pid)
    for _ in range(1000):
        watchdog.release("x" * 1000)
    assert watchdog.lost
    until(lambda: not windows.exists(pid))
