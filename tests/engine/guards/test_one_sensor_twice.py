"""One input of an instrument cannot be in two places."""

import pytest


def test_one_channel_cannot_be_two_places_in_a_chamber(chamber):
    bench = chamber()
    bench.others["T4"].keys = bench.others["T3"].keys
    assert "T3 (as T3) and T4 (as T4) are the same input" in bench.run(status=2).err


@pytest.mark.parametrize(("channels", "status"), [((1, 1), 2), ((1, 2), 0)])
def test_the_standard_and_the_uut_may_share_an_instrument_but_not_its_channel(bench, channels, status):
    keys = bench.standard.keys | {"read": "NOW? {channel}"}
    bench.standard.keys, bench.uuts[0].keys = (keys | {"channel": channel} for channel in channels)
    bench.command("check", *bench.quick_files(), status=status)


@pytest.mark.parametrize(
    "keys",
    [
        [{"driver": "keysight-34970a", "channel": 101, "nplc": nplc} for nplc in (1, 10)],
        [{"driver": "modbus", "unit": "V", "register": 7, "type": "int16", "scale": scale} for scale in (1, 2)],
    ],
)
def test_other_keys_do_not_make_one_input_two(bench, keys):
    bench.standard.keys, bench.uuts[0].keys = ({"address": bench.standard.keys["address"], **each} for each in keys)
    assert "the same input" in bench.command("check", *bench.quick_files(), status=2).err


def test_a_stored_run_with_one_sensor_in_two_places_still_opens(bench, monkeypatch):
    bench.uuts[0].keys, bench.job = bench.standard.keys, {"uut": {"serial": "S1"}}
    with monkeypatch.context() as earlier:
        earlier.setattr("testexec.preparation.assignment_checks._refuse_one_sensor_twice", lambda _: None)
        bench.run()
    bench.command("verify", "--recompute")
