"""What a certificate says beside its figures."""

import re
from pathlib import Path

from certificates.laboratory import JOB, STANDARD, calibrated, says, station
from support import cli, write


def written(suffix="html", *flags):
    cli("certificate", "last", "-o", f"c.{suffix}", "--lang", "en", *flags)
    return Path(f"c.{suffix}").read_bytes()


def test_full_scale_and_the_choice_of_error_are_stated():
    cli("run", "tractor/pressure", "--sim", "--set", 'range=["0 MPa", "10 MPa"]')
    for suffix in ("html", "xml"):
        assert b"Full scale (FS) is 10 MPa." in written(suffix) and b"largest in magnitude" in written(suffix)


def test_a_note_names_the_points_that_it_is_true_of():
    rows = ((400, 400.0), (400, 400.5), (400, 399.5), (2000, 2000.1), (2000, 2000.1), (2000, 2000.1))
    sheet = "point,role,value,unit\n" + "".join(f"{p} g,standard,{p},g\n{p} g,uut,{u},g\n" for p, u in rows)
    calibrated(sequence="tractor/fuel-mass", sheet=sheet, bench=station(STANDARD | {"accuracy": [{"u": "9 ppm"}]}))
    assert b"At 400 g: The readings are few" in written()


def test_no_load_draws_no_warning_about_the_lever():
    assert "sensitivity" not in cli("run", "tractor/torque", "--sim", "--set", "cycles=1").out


def test_a_borrowed_method_names_its_specification_and_readings_keep_their_digits():
    cli("run", "emu/all", "--sim", "--items", "battery-voltage,distance")
    assert b"(JJF 1193-2008, 6.1.3)" in written()
    calibrated(
        sequence="emu/temperature-logger", sheet="point,role,value,unit\n20 °C,standard,20,°C\n20 °C,uut,68.1,°F"
    )
    assert re.search(r"/\s°F.*>68\.1<", written().decode(), re.DOTALL)


def test_the_as_found_results_bring_their_own_standard():
    found = calibrated(bench=station({**STANDARD, "serial": "STD-OLD"})).json["run"]
    calibrated(job={**JOB, "condition": "as-left", "as_found_run": found})
    written("pdf")
    says("c.pdf", "STD-OLD", "STD-7")


def test_a_draft_is_the_same_twice_and_says_what_is_unfinished():
    job = write("job.toml", {"uut": [{"serial": "A"}, {"serial": "B"}]})
    cli("run", "tractor/dc-voltage", "--sim", "--job", job, "--fault", "dead@0", status=3)
    for suffix in ("pdf", "html", "xml"):
        assert written(suffix, "--uut", "A") == written(suffix, "--uut", "A")
    says("c.pdf", "INCOMPLETE", "0 of 5 points have a result", "Serial number A")


def test_a_torque_certificate_has_its_lever_as_stated_and_leaves_the_readings_to_the_record():
    cli("run", "tractor/torque", "--sim", "--set=cycles=1", '--set=directions=["cw"]', "--set=inputs.L.value=1.000 m")
    said = " ".join(written().decode().split())
    assert "L = 1.000 m" in said
    assert "Mean up" in said
    assert "UUT down" not in said
