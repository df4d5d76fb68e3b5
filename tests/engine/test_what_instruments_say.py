"""What a driver reports in the middle of a run."""

from engine.stories import points
from support import sql

from testexec.base.errors import Complaint, Overload


def test_a_drivers_warnings_and_notices_are_stored_once_and_in_order(pair, on_reading):
    unsaid = [(["hot", "hotter"], ["fan", "lamp"])]

    def say(instrument):
        if unsaid and pair.source.output == 600:
            instrument.driver.warnings, instrument.driver.notices = unsaid.pop()

    on_reading("uut1", say)
    assert pair.start().status == "complete"
    events = sql("SELECT kind, message FROM events ORDER BY seq")
    said = [(kind, message) for kind, message in events if message.endswith(("hot", "hotter", "fan", "lamp"))]
    assert said == [
        ("deviation", "UUT U1: hot"),
        ("deviation", "UUT U1: hotter"),
        ("warning", "uut1: fan"),
        ("warning", "uut1: lamp"),
    ]


def test_an_error_that_the_standard_reports_while_it_is_only_watched_costs_the_block(pair, on_reading):
    errors, pair.sequence["settle"] = [Complaint("its fuse is open.")], {"hold": "60 s"}

    def complain(_):
        if errors and 10 < pair.clock.elapsed < 50:
            raise errors.pop()

    on_reading("reference", complain)
    assert pair.start().status == "complete"
    [repeat] = pair.said("repeat")
    assert "its fuse is open" in repeat


def test_an_error_from_a_uut_that_was_left_out_costs_nothing(pair, on_reading):
    def complain(_):
        if pair.said("dropped"):
            raise Complaint("its fuse is open.")

    on_reading("uut2", complain)
    pair.uuts[1].shows = lambda: None
    assert pair.start().status == "partial" and points() == [200, 600] and not pair.said("repeat")


def test_an_overload_that_the_meter_follows_with_a_queued_error_still_trips(single, on_reading):
    errors = [Complaint("input protection."), Overload("over range.")]

    def fail(_):
        if errors and single.source.on:
            raise errors.pop()

    on_reading("uut1", fail)
    assert single.start().reason.startswith("overrange: over range") and single.source.ons == [200]
