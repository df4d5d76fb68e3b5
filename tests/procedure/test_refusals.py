"""Sequences, jobs and flags that cannot be planned. Each refusal names its place."""

import pytest
from support import cli, write

VOLTS = 'family = "comparison"\npoints = ["1 V", "2 V"]\n'


def refusal(sequence, *flags):
    return cli("check", write("own.toml", sequence), *flags, status=2).err


@pytest.mark.parametrize(
    ("line", "key", "said"),
    [
        ('order = ["uut"]', "order", "`order` never reads the standard"),
        ('report = ["hysteresis"]', "report", "hysteresis needs both strokes"),
        ('directions = ["cw", "cw"]', "directions", "`directions` repeats a direction"),
        ('settle.drift = "1 mV/min"', "settle.drift", "`settle.drift` is measured over the hold"),
        ('prepare = [{ ask = "Ready?", wait = "1 s" }]', "prepare[1]", "an action has exactly one of ask, check"),
        ('uut.repeatability = { u = "1 mV" }', "uut.repeatability", 'write { s = "0.1 °C", dof = 9 }'),
        ('inputs.uut.value = "1 V"', "inputs.uut", "the name 'uut' is taken"),
        ('reference = "x"\ninputs.x.value = "1 V"', "reference", "the reference 'x' does not use `standard`"),
        ('reference = "0 * standard"', "reference", "no reading of the standard gives 1 V"),
        ('data_sheet = { name = "fluke-179", interval = "7 d" }', "data_sheet", "unknown interval '7 d'"),
    ],
)
def test_a_faulty_key_is_refused_at_its_line(line, key, said):
    assert f"own.toml, line 3, {key}: {said}" in refusal(VOLTS + line)


@pytest.mark.parametrize(
    ("sequence", "said"),
    [
        ('points = ["1 V"]', "own.toml: 'family' is missing. Add one of: "),
        ('extends = "own.toml"', "own.toml, line 1, extends: these files extend each other in a circle"),
        ('family = "voltage"\npoints = { count = 3, percent = [50] }', "own.toml, line 2, points: give a list"),
        ('family = "voltage"\npoints = { count = 3 }', "own.toml, line 2, points: points are spread over the range"),
        (VOLTS + 'standard.unit = "A"\nuut.unit = "A"', "own.toml, line 2, points: 1 V is not a point that this"),
        ('items = [{ name = "first" }]', "own.toml, line 1, items[1]: name the sequence with use"),
        ('items = ["brake/force", "brake/force"]', "own.toml, line 1, items: two items share a name"),
        (
            'family = "voltage"\npoints = ["2 kV"]\ndata_sheet = "fluke-179"',
            "own.toml: the data sheet of the Fluke 179 has no row for 2 kV",
        ),
    ],
)
def test_a_sequence_that_cannot_be_planned_is_refused(sequence, said):
    assert said in refusal(sequence)


@pytest.mark.parametrize(
    ("flag", "value", "said"),
    [
        ("--items", "owl", "--items: unknown item 'owl'. Did you mean 'own'?"),
        ("--set", "cycles", "--set cycles: write KEY=VALUE"),
        ("--set", 'title="Volts', '--set title="Volts: not valid TOML'),
    ],
)
def test_a_faulty_flag_is_refused(flag, value, said):
    assert said in refusal(VOLTS, flag, value)


def meter(*ranges):
    rows = ", ".join(f'{{ function = "ohm", range = "{top}", accuracy = "1 %" }}' for top in ranges)
    return f'[[uut]]\ndata_sheet = {{ model = "Mine", rows = [{rows}] }}\n'


@pytest.mark.parametrize(
    ("sequence", "job", "said"),
    [
        (VOLTS, 'adjust = true\ncondition = "as-left"', "line 2, condition: a job with `adjust` starts as found"),
        (
            'items = ["brake/force", "tractor/torque"]',
            '[uut]\nrange = ["0 N", "1 N"]',
            "line 2, uut.range: a whole rig has one for each item",
        ),
        (
            'family = "multimeter"',
            meter("100 Ω", "1 kΩ") + meter("100 Ω"),
            "line 3, uut[2]: its points cannot be read in the same visits",
        ),
    ],
)
def test_a_job_that_cannot_be_done_is_refused_at_its_line(sequence, job, said):
    assert f"job.toml, {said}" in refusal(sequence, "--job", write("job.toml", job))
