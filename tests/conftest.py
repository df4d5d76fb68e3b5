import gc
import os
import queue
import shutil
import sqlite3
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from unittest.mock import patch

import fast_start  # noqa: F401
import pytest
from hypothesis import settings
from watched import Watched
from wired import Wired

from testexec.base.words import local_language
from testexec.bench.instrument import Instrument
from testexec.cli import main
from testexec.engine.prompting import prompter
from testexec.store.database import Store

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")


_migrate, _translate = Store._migrate, main.translated


@cache
def _empty_store():
    empty = sqlite3.connect(":memory:", check_same_thread=False)
    with TemporaryDirectory() as folder, Store(Path(folder) / "empty.db", create=True) as made:
        made.connection.backup(empty)
    return empty


def _copy_or_migrate(store):
    """Making the tables takes longer than a run, so a new store is a copy of the first. An older one is migrated."""
    with store.lock("migrate").acquire(timeout=60):
        if not store.connection.execute("SELECT 1 FROM sqlite_master").fetchall():
            store.connection.execute("PRAGMA journal_mode = WAL")
            _empty_store().backup(store.connection)
            return
    _migrate(store)


@cache
def _translated(command, language):
    return _translate(command)


@pytest.fixture(autouse=True, scope="session")
def _done_once():
    """What each command does alike is done once, since thousands of them share this process."""
    _empty_store()  # by the real migrations
    with (
        patch.object(Store, "_migrate", _copy_or_migrate),
        patch.object(main, "translated", lambda command: _translated(command, local_language())),
    ):
        yield


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, with a store of its own, in English."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TESTEXEC_DB", str(tmp_path / "store.db"))
    monkeypatch.setenv("TESTEXEC_LANG", "en")
    monkeypatch.setenv("PYTHONUTF8", "1")
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    monkeypatch.setenv("TESTEXEC_STATE", str(tmp_path / "state"))
    monkeypatch.delenv("TESTEXEC_DEBUG", raising=False)
    yield
    shutil.rmtree(tmp_path / "state", ignore_errors=True)  # a watchdog that is still trying ends with its DANGER


@pytest.fixture
def wired():
    """Makes benches of tests/wired.py, and clears them away."""
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(Wired(*arguments, **options))


@pytest.fixture
def bench(wired):
    return wired()


@pytest.fixture
def single():
    """A bench of tests/watched.py. The points are 200 V and 600 V, each held for 5 s."""
    with Watched(points=(200, 600)) as bench:
        yield bench


@pytest.fixture
def pair():
    """The same with two UUTs."""
    with Watched(points=(200, 600), uuts=2) as bench:
        yield bench


@pytest.fixture
def keys(bench, monkeypatch):
    """Lines typed on the run's terminal."""
    lines, bench.keyboard = queue.SimpleQueue(), True
    monkeypatch.setattr(prompter, "_typed_lines", lambda: lines)
    monkeypatch.setattr("sys.stdin", SimpleNamespace(isatty=lambda: True))
    return lines


@pytest.fixture
def on_reading(monkeypatch):
    """Has something done, with the instrument, before each of its readings."""

    def hook(name, do):
        def read(instrument, real=Instrument.read):
            if instrument.name == name:
                do(instrument)
            return real(instrument)

        monkeypatch.setattr(Instrument, "read", read)

    return hook


def pytest_collection_finish():
    """What has been imported lasts to the end, so the garbage collector need not go through it again."""
    gc.freeze()


def pytest_xdist_auto_num_workers():
    """Many tests wait for a process or a time-out, so there are more workers than cores."""
    return int(os.environ.get("PYTEST_XDIST_AUTO_NUM_WORKERS") or min(2 * (os.cpu_count() or 1), 8))
