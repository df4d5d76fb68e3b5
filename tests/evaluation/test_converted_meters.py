"""After a conversion a meter's accuracy is of its own reading, and a resolution that is a guess keeps a draft."""

import math
from pathlib import Path

import pytest
from night import celsius, probe, refusal, rehearse, write_night
from pytest import approx
from support import cli

from testexec.base.toml_files import checked
from testexec.procedure.instruments.conversions import Conversion
from testexec.units import Quantity

PT100_AT_ZERO = 0.39083  # Ω/K, from IEC 60751
K_AT_100 = 4.096e-3, 41.4e-6  # V and V/K, from IEC 60584-1
ICE = {"kind": "thermocouple", "type": "K", "cold_junction": "0 °C"}


def half_width(point, **scanner):
    """What the scanner adds to U at a point, as a half-width in kelvins. All else is next to nothing."""
    reference = {"driver": "fluke-1524", "address": "127.0.0.2:9", "accuracy": [{"u": "1e-9 °C"}]}
    uut = probe("A", 101, resolution="1e-9 °C")
    write_night([uut], scanner, {"reference": reference}, points=celsius(point), limits=[{"error": "5 °C"}])
    return rehearse().json["items"][0]["points"][0]["U"]["value"] / 2 * math.sqrt(3)


def accuracy(*amounts, **more):
    return {"accuracy": [{"half_width": amount} for amount in amounts], **more}


@pytest.mark.parametrize(
    ("point", "scanner", "kelvins"),
    [
        (0, accuracy("0.01 %rdg"), 0.01 / PT100_AT_ZERO),
        (0, accuracy("0.01 %rdg + 4 mΩ", "5 µV"), 0.014 / PT100_AT_ZERO),
        (0, accuracy("0.01 %rdg + 0.02 °C"), 0.01 / PT100_AT_ZERO + 0.02),
        (0, accuracy("0.001 %FS", full_scale="1 kΩ"), 0.01 / PT100_AT_ZERO),
        (0, accuracy("0.1 %FS", range=celsius(-50, 200)), 0.2),
        (0, accuracy("1e-9 Ω", drift="0.01 %rdg"), 0.01 / PT100_AT_ZERO),
        (0, accuracy("1e-9 Ω", resolution="20 mΩ"), 0.01 / PT100_AT_ZERO),
        (100, accuracy("4 mΩ", "0.1 %rdg + 4 µV", convert=ICE), (K_AT_100[0] / 1000 + 4e-6) / K_AT_100[1]),
    ],
)
def test_a_meters_accuracy_is_of_its_own_reading(point, scanner, kelvins):
    assert half_width(point, **scanner) == approx(kelvins, rel=0.003)


def test_an_accuracy_for_ohms_alone_does_not_serve_a_thermocouple():
    write_night([probe("A", 101, convert=ICE)], accuracy("4 mΩ"))
    assert "nothing for a reading in V" in refusal()


def test_a_thermocouple_has_no_slope_beyond_its_scale():
    write_night([probe("A", 101, convert={**ICE, "type": "B"})], range=celsius(-20, 0), points=celsius(-10))
    assert "beyond the scale" in refusal()


@pytest.mark.parametrize(
    "keys", [{"kind": "pt100", "r0": "1000 Ω"}, ICE, {"kind": "sprt", "rtp": "25.5 Ω", "a": -2e-4, "b": 3e-5}]
)
def test_a_conversion_is_undone_by_its_inverse(keys):
    conversion, level = checked(Conversion, keys, ""), Quantity.parse("231.9 °C")
    assert conversion.apply(conversion.reading_at(level), level.unit).value == approx(231.9, abs=1e-6)


def assumed(*shown, uut="", accuracy="0.002 V"):
    """What keeps the certificate of a voltmeter a draft, if it shows these at 100 V, 200 V and so on."""
    points = [f"{100 * n} V" for n in range(1, len(shown) + 1)]
    Path("s.toml").write_text(
        f'family = "voltage"\npoints = {points}\nstandard.accuracy = [{{ u = "{accuracy}" }}]', encoding="utf-8"
    )
    Path("job.toml").write_text(f"[uut]\n{uut}", encoding="utf-8")
    rows = (f"{p},1,,standard,{p[:3]},V\n{p},1,,uut,{value},V\n" for p, value in zip(points, shown, strict=True))
    Path("r.csv").write_text("point,cycle,stroke,role,value,unit\n" + "".join(rows), encoding="utf-8")
    return " ".join(
        a["message"] for a in cli("import", "s.toml", "r.csv", "--job", "job.toml", "--json").json["assumed"]
    )


@pytest.mark.parametrize(("shown", "step"), [(["100.1000", "200.3000"], "0.1 V"), (["100.05", "200.15"], "0.05 V")])
def test_readings_that_also_fit_a_coarser_step_keep_a_draft(shown, step):
    assert f"also fit a step of {step}" in assumed(*shown)


def test_a_guess_is_harmless_if_no_coarser_step_fits_or_would_raise_U():
    assert assumed("100.05", "200.13") == ""
    assert assumed("100.1000", "200.3000", accuracy="1 V") == ""


def test_stating_the_resolution_ends_the_doubt():
    assumed("100.1000", "200.3000")
    Path("more.toml").write_text('[uut]\nresolution = "0.1 V"', encoding="utf-8")
    cli("amend", "last", "--job", "more.toml", "--reason", "It steps by 0.1 V")
    assert cli("results", "last", "--json").json["assumed"] == []
