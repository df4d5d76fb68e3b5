from pathlib import Path

from certificates.laboratory import says
from support import cli, sql

from testexec.metrology import sources


def test_every_published_example_agrees_and_goes_on_the_record():
    found = cli("selftest", "-o", "validation.pdf", "--json").json
    assert found["ok"] and len({check["example"] for check in found["checks"]}) == 23 + 19
    assert sum(check["figure"] == "U of a run" for check in found["checks"]) == 21
    says("validation.pdf", "ISO/IEC 17025:2017, 7.11.2", "JJF 1193-2008, annex D", "tractor-torque U 1.899622 1.899622")
    assert not Path("store.db").exists() or sql("SELECT * FROM runs") == []


def test_a_wrong_divisor_fails_it(monkeypatch):
    monkeypatch.setitem(sources.DIVISORS, "rectangular", 1.7)
    assert "tractor-pressure" in cli("selftest", "-o", "validation.html", status=1).out
    assert "FAILED" in Path("validation.html").read_text("utf-8")
