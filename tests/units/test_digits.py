"""Digits in an amount count steps of the resolution that applies."""

import math

import pytest
from support import cli, write

from testexec.api import Input
from testexec.units import Amount, Quantity

SHEET = "point,role,value,unit\n10 V,standard,10,V\n10 V,uut,10.01,V\n"


def imported(sequence=(), uut=(), standard=(), status=0):
    write("plain.toml", {"family": "voltage", "points": ["10 V"], **dict(sequence)})
    write("job.toml", {"uut": dict(uut)})
    write("bench.toml", {"roles": {"standard": "s"}, "instruments": {"s": {"driver": "operator", **dict(standard)}}})
    flags = "--station", "bench.toml", "--job", "job.toml", "--json"
    write("sheet.csv", SHEET)
    return cli("import", "plain.toml", "sheet.csv", *flags, status=status)


@pytest.mark.parametrize("word", ["digits", "digit", "counts", "dgt", "LSD", "字"])
def test_each_word_for_digits_means_the_same(word):
    amount = Amount.parse(f"±(0.05 %rdg + 2 {word})").counting(Quantity.parse("1 mV"))
    assert amount.size(Quantity.parse("10 V")) == pytest.approx(0.005 + 0.002)


def test_a_limit_counts_the_digits_of_the_jobs_uut():
    done = imported({"express": "absolute", "limits": [{"error": "0.1 %rdg + 3 digits"}]}, {"resolution": "10 mV"})
    assert done.json["items"][0]["points"][0]["limit"]["value"] == pytest.approx(0.01 + 0.03)


def test_a_limit_in_digits_needs_a_stated_resolution():
    assert "counts digits, but no resolution" in imported({"limits": [{"error": "3 digits"}]}, status=2).err


@pytest.mark.parametrize("where", ["station", "sequence"])
def test_a_standards_accuracy_counts_its_own_digits(where):
    accuracy = {"accuracy": [{"half_width": "3 digits"}]}
    sequence, station = ({}, accuracy) if where == "station" else ({"standard": accuracy}, {})
    done = imported(sequence, {"resolution": "1 nV"}, {"resolution": "0.1 V", **station})
    assert done.json["items"][0]["points"][0]["U"]["value"] == pytest.approx(2 * math.sqrt(0.09 / 3 + 0.01 / 12))


def test_an_input_of_a_budget_counts_the_digits_of_its_resolution():
    terms = Input(value="1 V", sources=[{"resolution": "1 mV"}, {"u": "2 counts"}]).terms("x")
    assert terms[1].u == pytest.approx(0.002)


def test_uuts_whose_data_sheets_give_other_points_need_a_job_each():
    job = write("job.toml", {"uut": [{"data_sheet": "keysight-34461a"}, {"data_sheet": "keysight-3458a"}]})
    assert "Give it a job of its own" in cli("check", "general/multimeter", "--job", job, status=2).err
