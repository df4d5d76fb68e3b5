"""Orders, signatures and requests that the library refuses, whichever front end they come from."""

import pytest
from certificates.signing import issue, opened, refused, sheets
from checks.records import only_the_dcc, void  # noqa: F401
from support import cli, sql, write

from testexec.base.enums import Request
from testexec.base.errors import ExecutiveError
from testexec.library import detached
from testexec.library.getting_ready import yes_or_no
from testexec.library.making_safe import make_bench_safe
from testexec.library.signing import IssueTerms, Signer, next_signature, sign_each
from testexec.store.database import Store


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run tractor/dc-voltage --fault uut:silent", "--fault goes with --sim"),
        ("run tractor/dc-voltage", "say where to run"),
        ("queue add tractor/dc-voltage", "say where to run"),
        ("run tractor/dc-voltage --serial A", "say where to run"),
        ("run tractor/dc-voltage --sim --serial A --job job.toml", "job.toml: it is the job of B"),
    ],
)
def test_an_order_that_cannot_be_carried_out(command, message, tmp_path):
    write("job.toml", {"uut": {"serial": "B"}})
    assert message in cli(*command.split(), status=2).err
    assert not (tmp_path / "store.db").exists()


@pytest.mark.parametrize("typed", ["", "perhaps"])
def test_an_unclear_answer_is_not_taken_for_a_no(typed):
    with refused("answer yes or no"):
        yes_or_no(typed)


def test_an_issued_calibration_waits_for_no_signature():
    run, *_ = sheets()
    issue(run)
    with opened(run) as (store, _), refused("It has been issued"):
        next_signature(store, run, 0)


def test_a_refusal_part_way_through_signing_does_not_say_that_nothing_was_done():
    first, second, _ = sheets()
    with Store() as store:
        signing = sign_each(store, [(first, 0), (second, 0)], "calibrated", Signer("Li"), IssueTerms())
        next(signing)
        void(second)
        with pytest.raises(ExecutiveError, match=f"^{second[:8]}: .*void.*Those before it are signed") as refusal:
            next(signing)
    assert refusal.value.exit_status == 3
    assert sql("SELECT run FROM signoffs") == [(first,)]


def test_a_source_that_stays_on_is_not_called_safe(single):
    single.station["policy"]["safe_deadline"] = "0.1 s"
    single.start()
    single.source.on = single.source.stuck_on = True
    with Store() as store, pytest.raises(ExecutiveError, match=r"NOT CONFIRMED SAFE.* supply: "):
        make_bench_safe(store)


# Only this process has the plugin of the bench `single`, so a detached one refuses what was checked here.
def test_a_detached_start_that_is_refused_says_why(single):
    with Store() as store, pytest.raises(ExecutiveError, match="unknown back end 'wired'"):
        detached.start(store, single.work())
    assert sql("SELECT * FROM runs") == []


def test_a_detached_resumption_that_is_refused_says_why(single):
    single.on["progress"] = lambda: single.request(Request.ABORT)
    run = single.start().run
    with Store() as store, pytest.raises(ExecutiveError, match="unknown back end 'wired'"):
        detached.resume(store, run)
    assert sql("SELECT status FROM runs") == [("stopped",)]
