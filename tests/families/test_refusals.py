"""Keys that a bundled family cannot work with. Each refusal names the sequence, and the line if one key is at fault."""

import pytest
from support import cli, write

TILT = 'tilt = { angle = "80 °", at = "3000 daN", lever_height = "350 mm", chain = "550 mm" }'
INTERVALS = 'intervals = [{ max = "220 g", d = "0.1 mg" }, { max = "60 g", d = "0.01 mg" }]'
SHEET = {"model": "Mine", "rows": [{"function": "capacitance", "range": "1 µF", "accuracy": "1 %"}]}


@pytest.mark.parametrize(
    ("sequence", "line", "said"),
    [
        ("general/balance", 'points = ["0 g", "0.5 mg"]', "0.0005 g cannot be made up of the weights"),
        ("general/balance", INTERVALS, "list them with the smallest first"),
        ("general/balance", "cycles = 2", "each load is read once"),
        ("general/balance", "repeats = 1", "a standard deviation needs at least 2"),
        ("brake/force", TILT, "the chain cannot reach the lever"),
        ("general/chamber", 'humidity = ["50 %RH", "75 %RH"]', "give one for each point"),
        ("general/chamber", "cycles = 1", "`cycles` counts the scans"),
        ("general/chamber", "repeats = 2", "`cycles` counts the scans"),
        ("tractor/fuel-flow", 'points = ["0 kg/h"]', "nothing is counted at 0 kg/h"),
        ("general/prt", 'decision = { rule = "simple" }', "a thermometer's curve has no limit to judge"),
        ("general/prt", 'points = ["0 °C", "50 °C", "100 °C"]', "3 coefficients need more points"),
        ("general/multimeter", 'points = ["1 V"]', "a point needs its function"),
        ("general/multimeter", 'functions = ["dvc"]', "the UUT has no function 'dvc'"),
        ("general/pressure-c", 'sweep = "rising"', 'this method needs sweep = "up-down"'),
        ("general/pressure-c", "study = true", 'this method needs sweep = "up-down", with no study'),
        ("general/pressure-c", 'directions = ["cw"]', 'this method needs sweep = "up-down", with no study and no'),
        ("general/testing-machine", 'points = ["-10 kN"]', "give forces above zero"),
        ("general/testing-machine", "study = true", "give forces above zero, with no study"),
        ("general/testing-machine", 'directions = ["cw"]', "give forces above zero, with no study, and their sense"),
        ("emu/pressure-transmitter", 'output = ["0 kPa", "100 kPa"]', "it is of the same kind as the range"),
        ("speedometer/distance", 'speeds = [{ up_to = "30 m", speed = "30 km/h" }]', "none is given for 100 m"),
        ("speedometer/distance", 'speeds = [{ speed = "0 km/h" }]', "nothing is covered at 0 km/h"),
        ("general/weights", 'mpe = ["5 mg", "3 mg"]', "give one for each point"),
        ("general/weights", 'buoyancy_within = "1 mg"\ndensity = "7900 kg/m^3"', "with a `density`, buoyancy is"),
    ],
)
def test_a_key_that_a_family_cannot_work_with_is_refused_at_its_line(sequence, line, said):
    refused = cli("check", write("own.toml", f'extends = "{sequence}"\n{line}'), status=2).err
    assert f"own.toml, line 2, {line.split()[0]}: {said}" in refused


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"extends": "general/source", "data_sheet": SHEET}, "the standard's data sheet covers none"),
        ({"family": "inspection"}, "an inspection's checks are its `prepare`"),
        ({"family": "multimeter"}, "'data_sheet' is missing"),
        ({"family": "transmitter", "points": ["1 MPa"], "output": ["4 mA", "20 mA"]}, "'range' is missing"),
    ],
)
def test_a_sequence_that_leaves_a_family_nothing_to_do_is_refused(keys, said):
    assert f"own.toml: {said}" in cli("check", write("own.toml", keys), status=2).err
