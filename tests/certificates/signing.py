"""Stores of unsigned runs, and signing without the command line."""

import json
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from certificates.laboratory import JOB, LAB, STANDARD, calibrated
from watched import Watched

from testexec.base.errors import InputError
from testexec.certificates import files
from testexec.certificates.signing import approval_checks, sign_off
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.journal import Journal
from testexec.store.runs import load_run

BARE = {key: value for key, value in STANDARD.items() if key != "accuracy"}
AS_LEFT = {**JOB, "condition": "as-left"}


def kept(make):
    """Makes a store of unsigned runs once, and gives each test a copy."""
    made = {}

    @wraps(make)
    def copy(*arguments):
        if arguments not in made:
            made[arguments] = make(*arguments), Path("store.db").read_bytes()
        Path("store.db").write_bytes(made[arguments][1])
        return made[arguments][0]

    return copy


def imported(*flags, **options):
    return calibrated(*flags, **options).json["run"]


@kept
def sheets():
    """Two runs of one UUT, and one after its adjustment that names the first."""
    first = imported()
    return first, imported(), imported(job={**AS_LEFT, "as_found_run": first[:6].upper()})


@kept
def pair():
    """A run at the bench, of two UUTs."""
    with Watched(points=(200,), uuts=2) as bench:
        bench.station["laboratory"] = LAB | {"certificate_prefix": "EX"}
        bench.standard.keys |= {"accuracy": STANDARD["accuracy"], "certificate": {"number": "N1", "due": "2999-01-01"}}
        bench.sequence["limits"] = [{"error": "1 V"}]
        bench.job = {key: JOB[key] for key in ("customer", "environment")}
        bench.job["uut"] = [{"name": "Meter", "serial": serial} for serial in ("U1", "U2")]
        return bench.start().run


@kept
def lacking():
    found = imported(job={**JOB, "environment": {}})
    job = {key: value for key, value in AS_LEFT.items() if key != "operator"}
    return imported(job=job | {"as_found_run": found, "customer": {"name": "Example Works"}})


def sign(run, step, person, **more):
    with Store("store.db") as store:
        return sign_off.sign(store, run, step, person, **more)


def checked(run, uut=None):
    assert (sign(run, "calibrated", "Li", uut=uut), sign(run, "checked", "Wang", uut=uut)) == (None, None)
    return run


def approve(run, **more):
    return sign(run, "approved", "Zhao", **more)


def issue(run, uut=None, **more):
    return approve(checked(run, uut), uut=uut, **more)


def refused(message):
    return pytest.raises(InputError, match=message)


def written(name, suffix="pdf", lang="en", uut=None):
    with Store("store.db") as store:
        number = files.write_certificate(store, name, uut, Path(f"c.{suffix}"), lang)
    found = json.loads(Path(f"c.{suffix}").read_bytes())
    assert found["number"] == number
    return SimpleNamespace(**found)


def in_the_way(run, uut=None):
    with Store("store.db") as store:
        return [text.en for text in sign_off.in_the_way(store, run, uut)]


@contextmanager
def opened(run):
    with Store("store.db") as store:
        yield store, load_run(store, run)


def faults(run, uut=0):
    with opened(run) as (store, found):
        return [text.en for text in approval_checks.faults_of(store, Calibration(found, uut))]


def note(run, kind, message, uut=None):
    """A row in the run's journal, as any change leaves."""
    with Store("store.db") as store, Journal(store, run) as journal:
        journal.add("events", kind=kind, message=message, uut=uut)


def today_is(day):
    return patch.object(approval_checks, "date", SimpleNamespace(today=lambda: day))


def clock_at(moment):
    return patch("testexec.store.journal.stamp", lambda *_: moment)
