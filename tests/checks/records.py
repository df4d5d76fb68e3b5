"""A laboratory whose working standard W-1 has one of its own certificates. Everything is at 100 V, in 2026."""

from unittest.mock import patch

import pytest
from certificates.laboratory import JOB, LAB, STANDARD
from support import cli, sql, write

from testexec.certificates.signing import sign_off

ROOT = {**STANDARD, "accuracy": [{"u": "0.001 V"}], "certificate": {"number": "N-1", "due": "2999-01-01"}}
VOLTS = {"family": "voltage", "points": ["100 V"], "range": ["0 V", "400 V"], "express": "absolute"}


@pytest.fixture(autouse=True)
def only_the_dcc():
    with patch.object(sign_off, "FORMATS", ("xml",)), patch.object(sign_off, "document_languages", lambda: ["both"]):
        yield


def bench(standard=ROOT, **laboratory):
    if isinstance(standard, str):
        standard = {"driver": "operator", "drift": "0.001 V", "certificate": {"from": standard}}
    keys = {"laboratory": LAB | laboratory, "instruments": {"ref": standard}, "roles": {"standard": "ref"}}
    return write("bench.toml", keys)


def sheet_of(serial, day, shown, standard=ROOT, uut=(), laboratory=(), sequence=VOLTS, **job):
    """The arguments that import a sheet of March. The standard shows 100 V. `standard` may be a number."""
    own = {**JOB["uut"], "serial": serial, "resolution": "0.01 V", **dict(uut)}
    keys = {**JOB, "calibrated": f"2026-03-{day:02}", "interval_months": 1200, "uut": own, **job}
    sheet = write("sheet.csv", f"point,role,value,unit\n100 V,standard,100.00,V\n100 V,uut,{shown:.2f},V\n")
    station = bench(standard, **dict(laboratory))
    return ["import", write("own.toml", sequence), sheet, "--station", station, "--job", write("job.toml", keys)]


def calibrate(*arguments, **keys):
    return cli(*sheet_of(*arguments, **keys), "--json").json["run"]


def correct(run, shown, *flags, db="store.db"):
    [(reading,)] = sql("SELECT max(id) FROM readings WHERE run = ? AND role = 'uut'", run, db=db)
    return cli("correct", reading, shown, "--reason", "misread", "--db", db, *flags).err


def amend(run, *flags, status=0, **files):
    given = [word for flag, keys in files.items() for word in (f"--{flag}", write(f"new-{flag}.toml", keys))]
    return cli("amend", run, *given, *flags, "--reason", "mended", status=status).err


def void(run, *flags):
    return amend(run, "--void", *flags)


def doubted(*flags):
    return [each["number"] for each in cli("verify", "--json", *flags).json["in_doubt"]]


def error_of(run):
    return cli("results", run, "--json").json["items"][0]["points"][0]["error"]["value"]
