"""Two customers' UUTs with one serial number, in one batch."""

from night import customer, probe, rehearse, write_night
from support import cli, write

from testexec.store.calibration import Calibration, as_found
from testexec.store.database import Store
from testexec.store.runs import load_run

DAIRYS, BREWERYS = (
    probe("007", slot, customer=customer(name), model="P") for slot, name in ((101, "Dairy"), (102, "Brewery"))
)


def test_the_customer_tells_them_apart():
    write_night([DAIRYS, BREWERYS])
    found = rehearse().json["run"]
    history = cli("history", "007", "--json").json
    assert [len(point["calibrations"]) for point in history["points"]] == [1, 1, 1]
    assert "its runs are left out" in str(history["notes"])

    write_night([BREWERYS], job={"condition": "as-left", "as_found_run": found})
    left = rehearse().json["run"]
    with Store() as store:
        assert as_found(store, Calibration(load_run(store, left), 0)).number == 1

    more = write("more.toml", {"uut": [{"serial": "007", "customer": {"name": "Brewery"}, "model": "Q"}]})
    assert "uut #2 (007).model: P → Q" in cli("amend", found, "--job", more, "--reason", "model").err
    assert "whole run" in cli("amend", found, "--uut", "#2", "--void", "--reason", "x", status=2).err
