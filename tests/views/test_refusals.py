"""A result that is asked for, but is not there or is not the only one."""

from pathlib import Path

from support import cli, write

HEADER = "item,point,role,value,unit\n"
VOLTS = "dc-voltage,0 V,standard,0,V\ndc-voltage,0 V,uut,0.1,V\n"
AMPS = "dc-current,10 A,standard,10,A\ndc-current,10 A,uut,10.1,A\n"


def test_a_result_must_be_chosen_and_have_a_value():
    rig = write("rig.toml", {"items": ["tractor/dc-voltage", "tractor/dc-current"]})
    run = cli("import", rig, write("sheet.csv", HEADER + VOLTS + AMPS), "--json").json["run"]
    export = ("export", run, "--lab", "Ours", "-o", "row.csv", "--point")
    for flags in (["#1"], ["#1", "--item", "torque"]):
        assert f"run {run}: choose an item with --item: dc-voltage, dc-current" in cli(*export, *flags, status=2).err
    assert "a relative error at zero has no value" in cli(*export, "0 V", status=2).err
    assert not Path("row.csv").exists()


def test_a_uut_with_no_results_is_not_told_to_choose_among_anothers(pair):
    pair.uuts[1].shows = lambda: "9.9E37"
    run = pair.start().run
    said = cli("budget", "--run", run, "--uut", "U2", status=2).err
    assert f"run {run} has no results with an uncertainty for UUT U2" in said
