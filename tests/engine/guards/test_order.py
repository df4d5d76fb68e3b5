"""A block that changes the UUT is never skipped, or done out of its order."""

from dataclasses import replace

import pytest
from engine.guards.own_steps import READ, SET, VOLT, finished
from support import write

from testexec.api import InputError, Quantity, steps
from testexec.base.enums import Request
from testexec.preparation.prepared import prepare
from testexec.preparation.request import request_from_files
from testexec.registry import installed


@pytest.fixture
def changing(planned):
    """A block before the change, the change at 500 V, and a block after it."""
    level = Quantity(500, VOLT)
    change = (steps.Set(level, level), steps.Read(1, level, ("standard",)))
    planned((SET, READ), steps.Block("remount", change, changes_uut=True), (SET, READ))


@pytest.mark.parametrize(("fails_at", "done"), [(200, []), (500, [0])])
def test_the_run_stops_at_a_change_that_fails_or_comes_too_early_and_resumes_in_order(bench, changing, fails_at, done):
    bench.source.gives = lambda volts: volts / 2 if volts == fails_at else volts
    assert "remount changes the UUT" in bench.start().reason
    assert finished() == done
    bench.source.gives = lambda volts: volts
    bench.resume()
    assert finished() == [0, 1, 2]


def test_a_change_cannot_be_skipped_on_request(bench, changing):
    bench.on["block"] = lambda: "remount" in bench.said("block")[-1] and bench.request(Request.SKIP)
    assert bench.start().status == "stopped"
    assert finished() == [0]


@pytest.mark.parametrize("fails_at", [200, 500])
def test_a_run_that_once_went_on_out_of_order_is_not_resumed(bench, changing, monkeypatch, fails_at):
    bench.source.gives = lambda volts: volts / 2 if volts == fails_at else volts
    family = installed().families["mine"]
    unmarked = [replace(block, changes_uut=False) for block in family.plan()]
    with monkeypatch.context() as earlier:
        earlier.setitem(installed().families, "mine", replace(family, plan=lambda *_: unmarked))
        bench.start()
    with pytest.raises(InputError, match="cannot be resumed"):
        bench.resume()


def test_an_adjustment_and_a_remounting_change_the_uut():
    def marked(sequence, keys):
        job = write("job.toml", {"items": {sequence.split("/")[1]: keys}})
        prepared = prepare(request_from_files(sequence, None, job), installed())
        return [block.changes_uut for block in prepared.assignments[0].procedure.blocks]

    assert marked("general/pressure-a", {"cycles": 3, "remounted": True}) == [False, False, True]
    assert marked("general/pressure-a", {"adjusting": [0]}) == [True, False, False]
