"""Questions about the laboratory's past that have no answer."""

from certificates.signing import pair, sheets
from checks.records import void
from support import cli


def test_a_recall_from_a_later_day_to_an_earlier_does_not_say_that_nothing_relied_on_it():
    sheets()
    said = cli("recall", "STD-7", "--from", "2026-04-01", "--to", "2026-02-01", status=2).err
    assert "--from 2026-04-01 is after --to 2026-02-01" in said


def test_a_uut_whose_only_run_is_void_has_no_history():
    void(pair())
    assert "'U1' has no complete run" in cli("history", "U1", status=2).err
