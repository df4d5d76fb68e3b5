"""What is remembered of a UUT is its own record as amended, and gives way to what is stated now."""

import pytest
from certificates.signing import refused
from checks.records import amend, calibrate, sheet_of
from support import cli, write

from testexec.library.ordering import Order, prepare_order

SECOND = {"name": "Second customer"}


def ordered(serial, job=None, **more):
    return prepare_order(Order(serial=serial, sim=True, job=job and write("now.toml", job), **more))


def top_of(prepared):
    return prepared.assignments[0].procedure.item.range[1].value


@pytest.fixture
def run():
    settings = "--set", 'range=["0 V", "900 V"]', "--set", "serial=P-7"
    return cli(*sheet_of("M-1", 2, 100.5), *settings, "--json").json["run"]


def test_a_setting_is_remembered_until_it_is_amended(run):
    assert top_of(ordered("M-1")) == 900
    amend(run, job={"uut": {"range": ["0 V", "250 V"]}})
    assert top_of(ordered("M-1")) == 250


@pytest.mark.parametrize("job", [{"uut": {"range": ["0 V", "250 V"]}}, {"items": {"own": {"range": ["0 V", "250 V"]}}}])
def test_a_job_beats_a_remembered_setting(run, job):
    assert top_of(ordered("M-1", job)) == 250


def test_a_parts_serial_number_stays_with_its_uut(run):
    parts = [ordered(serial, like=run).assignments[0].procedure.item.serial for serial in ("M-1", "M-2")]
    assert parts == ["P-7", ""]


def test_another_customers_uut_inherits_nothing(run):
    with refused("not known with this job's customer"):
        ordered("M-1", {"customer": SECOND})


def test_a_new_customer_does_not_get_the_last_ones_address(run):
    assert not ordered("M-2", {"customer": SECOND}, like=run).job.customer.address


def test_a_serial_number_that_two_uuts_have_needs_more(run):
    other = calibrate("M-1", 3, 100.5, customer=SECOND)
    with refused("several UUTs have the serial number M-1"):
        ordered("M-1")
    assert [top_of(ordered("M-1", like=like)) for like in (run, other)] == [900, 400]
    assert top_of(ordered("M-1", {"customer": SECOND})) == 400


def test_like_does_not_take_another_customers_uut(run):
    with refused("M-1 is known as another UUT"):
        ordered("M-1", like=calibrate("M-2", 3, 100.5, customer=SECOND))


def test_one_uut_does_not_take_anothers_settings(run):
    calibrate("M-2", 3, 100.5)
    with refused("M-2 was calibrated with other settings"):
        ordered("M-1,M-2")
