import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, with a store of its own, in English."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TESTEXEC_DB", str(tmp_path / "store.db"))
    monkeypatch.setenv("TESTEXEC_LANG", "en")
    monkeypatch.setenv("PYTHONUTF8", "1")
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    monkeypatch.delenv("TESTEXEC_DEBUG", raising=False)
