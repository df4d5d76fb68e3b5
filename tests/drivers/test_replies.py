"""A reply belongs to its query, a complaint is never swallowed, and nothing is assumed of the last user."""

import re
import time
from pathlib import Path

import pytest
from support import TRANSPORTS, Fake, cli, sql, values, write
from wired import events, measured, nth

from testexec.api import InstrumentError, Overload, Quantity, SetupLost
from testexec.registry import installed
from testexec.testing import conversation, read_trace, replay

DRIVERS = installed().drivers
NONE = '0,"No error"'
DMM = {
    "*IDN?": "HEWLETT-PACKARD,34401A,0,11-5-2",
    "FUNC?": '"VOLT"',
    "SYST:ERR?": NONE,
    "READ?": "1.5",
    "ROUT:TERM?": "FRON",
}


def probe(replies, driver, *settings, status=0, transport="tcp"):
    with Fake(replies, transport) as fake:
        flags = (f"--set={setting}" for setting in ("timeout=0.5 s", *settings))
        return cli("probe", fake.address, "--driver", driver, *flags, "--json", status=status)


def asked(reply, *settings, **options):
    return probe({"V?": reply}, "text", "read=V?", "unit=g", *settings, **options)


@pytest.mark.parametrize("transport", TRANSPORTS)
@pytest.mark.parametrize(
    ("reply", "settings"),
    [
        (b"\x02-12.30\x03", ()),
        (b"\x06\r\n\x00-12\x13\x11.30\r\n", ()),
        ("-   12.30 g", ()),
        ("ST,-   12.30 g", (r"reply='.*?([\d.]+) g'",)),
        (b"-12.30", (r"reply='(-\d\d\.\d\d)'", 'reply_end=""')),
        ("0\r\n-12.30", ('preamble=["0"]',)),
        (b"> V?\r\n-12.30\r\n> ", ('prompt=">"',)),
    ],
)
def test_framing_is_seen_through(reply, settings, transport):
    assert asked(reply, *settings, transport=transport).json["reading"]["value"] == -12.3


def test_a_dash_that_the_pattern_asks_for_is_no_sign():
    assert asked("W-12.30", r"reply='W-([\d.]+)'").json["reading"]["value"] == 12.3


def slowly(fake):
    fake.send("0")
    time.sleep(0.12)
    return "12.30"


@pytest.mark.parametrize(
    ("reply", "settings", "said"),
    [
        ("0\r\n12.30", (), "`preamble`"),
        (slowly, (), "followed its reply unasked"),
        ("4\r\n12.30", ('preamble=["0"]',), "not as `preamble` says"),
        (b"\x15\r\n", (), "NAK"),
        ("+200.0000E+33", (), "overload"),
        ("999999", ('range=["0 g", "200 g"]',), "far beyond its range"),
        ("-----", ("overload='-+'",), "overload"),
        (b"12.3", (r"reply='(\d\d\.\d\d)'", 'reply_end=""'), "not a reading"),
    ],
)
def test_what_may_not_be_the_reading_is_refused(reply, settings, said):
    assert said in asked(reply, *settings, status=3).err


@pytest.mark.parametrize("identify", [True, False])
def test_an_acknowledgement_never_confirms_a_safe_state(bench, identify):
    bench.source.on = bench.source.stuck_on = True
    bench.source.mishap = lambda command, reply: "no" if command == "HALT" else reply
    bench.source.keys = {key: value for key, value in bench.source.keys.items() if identify or key != "identify"}
    bench.station["policy"]["safe_deadline"] = "0.5 s"
    cli("safe", "--station", bench.station_file(), status=3)


def test_an_error_that_a_retry_finds_fails_the_block_and_is_stored(bench):
    queue = []
    garble = nth(2, "NOW?", lambda _: queue.append("E7 reference drift") or "#")
    bench.standard.keys["errors"] = {"query": "ERR?", "reply": "none"}
    bench.standard.mishap = lambda said, reply: (
        (queue.pop() if queue else "none") if said == "ERR?" else garble(said, reply)
    )
    assert measured(bench.run()) == [200, 600, 1000] and bench.source.ons == [200, 600, 600, 1000]
    assert "E7 reference drift" in events("repeat")[0]


def test_the_queue_is_read_before_it_is_cleared(bench):
    queue = ["E9 zero calibration is due", "E1 unknown command"]
    bench.standard.keys["errors"] = {"query": "ERR?", "reply": "none"}
    bench.standard.mishap = lambda said, reply: (queue.pop() if queue else "none") if said == "ERR?" else reply
    found = bench.run().json
    assert "E9" in str(found["deviations"]) and "E1" in str(found["warnings"])


@pytest.mark.parametrize("fault", ["echo", "framed", "status", "complaint"])
@pytest.mark.parametrize(("sequence", "role"), [("tractor/dc-voltage", "uut"), ("tractor/drawbar-force", "standard")])
def test_the_simulators_dialect_faults_change_no_result(sequence, role, fault):
    plain = cli("run", sequence, "--sim", "--json").json
    faulty = cli("run", sequence, "--sim", f"--fault={fault}:{role}@2", "--json").json
    assert values(faulty, "error") == pytest.approx(values(plain, "error"), abs=0.06)
    assert bool(sql("SELECT 1 FROM events WHERE kind IN ('retry', 'repeat')")) is (fault in ("status", "complaint"))


def test_an_echoing_adapter_does_not_upset_modbus():
    twins = [f"--set=simulation.{role}.driver=modbus" for role in ("source", "uut")]
    for role in ("source", "uut"):
        cli("run", "tractor/drawbar-force", "--sim", *twins, f"--fault=echo:{role}@1", "--set=cycles=1")


def test_a_5700a_is_safe_by_the_lowest_bit_of_its_status():
    with conversation(DRIVERS["fluke-5700a"], [("ISR?", "6145"), ("ISR?", "6144")]) as calibrator:
        assert [calibrator.is_safe(), calibrator.is_safe()] == [False, True]


def test_a_controller_that_emulates_gauge_pressure_can_be_shown_safe():
    pairs = [("MODE?", " VENT"), ("PTYPE?", " GAUGE EMULATION"), ("A?", " +1.000000E-02")]
    with conversation(DRIVERS["mensor-cpc6050"], pairs) as controller:
        assert controller.is_safe()


def test_the_idle_terminals_are_not_read():
    assert "not on its front terminals" in probe(DMM | {"ROUT:TERM?": "REAR"}, "keysight-34401a", status=3).err
    probe(DMM | {"ROUT:TERM?": "REAR"}, "keysight-34401a", "terminals=rear")
    late = DMM | {"ROUT:TERM?": lambda _: time.sleep(0.4) or "REAR"}
    assert "not on its front terminals" in probe(late, "keysight-34401a", status=3).err


def test_a_low_range_is_not_safe_while_it_holds_pressure():
    vent, state = (
        ":SOUR:PRES:LEV:IMM:AMPL:VENT?",
        [(":OUTP:STAT?", "0"), (":SENS:PRES?", "0.008"), (":SENS:PRES:RANG?", "x"), (":OUTP:ISOL:STAT?", "1")],
    )
    with conversation(
        DRIVERS["druck-pace5000"], [(vent, "1"), (vent, "2"), *state], limits=["0 kPa", "8 kPa"]
    ) as driver:
        assert not driver.is_safe()


@pytest.mark.parametrize(
    ("name", "keys", "level", "commands"),
    [
        ("fluke-5520a", {}, "2 A", ["*RST", "CUR_POST A20", "OUT 2 A, 0 HZ"]),  # since the item goes on to 10 A
        ("fluke-5520a", {"frequency": "60 Hz"}, "1 V", ["*RST", "OUT 1 V, 60 HZ", "WAVE SINE", "DC_OFFSET 0 V"]),
        ("fluke-5520a", {"compensation": "four-wire"}, "100 Ω", ["*RST", "OUT 100 OHM", "ZCOMP WIRE4"]),
        ("fluke-5700a", {}, "10 V", ["*RST", "OUT 10 V, 0 HZ", "EXTSENSE OFF"]),
    ],
)
def test_a_calibrator_sets_all_that_decides_its_output(name, keys, level, commands):
    refusal = [("FAULT?", "506"), ("EXPLAIN? 506", "no")] if "57" in name else [("ERR?", '506,"no"')]
    with conversation(
        DRIVERS[name], [*((command, None) for command in commands), *refusal], level[-1], **keys
    ) as driver:
        driver.levels = (Quantity.parse("10 A"),)
        with pytest.raises(SetupLost, match="506"):
            driver.set(Quantity.parse(level))


def test_a_calibrator_in_terminal_mode_is_put_in_computer_mode():
    replies = {"*IDN?": "FLUKE,5520A,1,1", "ERR?": NONE, "OUT?": "0E+00,V,0,0,0"}
    with Fake({query: f"{query}\r\n{reply}\r\n2> ".encode() for query, reply in replies.items()}) as fake:
        cli("probe", fake.address, "--driver", "fluke-5520a")
    assert "SP_SET COMP" in fake.heard


def test_a_counter_at_rest_reads_zero_only_with_a_fixed_level():
    pairs = [("READ?", "+9.91000000000000E+037")]
    with conversation(DRIVERS["keysight-53220a"], pairs, level="2 V") as driver:
        assert driver.read().quantity.value == 0
    with (
        conversation(DRIVERS["keysight-53220a"], pairs) as driver,
        pytest.raises(InstrumentError, match="level") as error,
    ):
        driver.read()
    assert not isinstance(error.value, Overload)


ROTRONIC = "{F00rdd 001; 4.45;%RH;000;=; 20.07;°C;000;=;nc;---.-;°C;000; ;001;B2.8;0000000002;HC2 ;000;J"


@pytest.mark.parametrize(
    ("name", "query", "reply", "value"),
    [
        ("additel-adt681", "255:R:MRMD:\0", "001:F:MRMD:1.234:MPA", "1234 kPa"),
        ("additel-adt681", "255:R:MRMD:\0", "001:E:MRMD:1005", None),
        ("sartorius-sbi", "\x1bP", "-    12.30 g  ", "-12.3 g"),
        ("sartorius-sbi", "\x1bP", "N     +   12.30 kg ", "12300 g"),
        *(
            ("sartorius-sbi", "\x1bP", reply, None)
            for reply in ("+    12.30    ", "   High", "Err 54", "T1    + 1.0 g")
        ),
        ("vaisala-hmt-humidity", "SEND", ">RH= 98.4 %RH T= 31.1 'C", "98.4 %RH"),
        ("vaisala-hmt-temperature", "SEND", "RH= 98.4 %RH T= 86.0 'F Td= 30.8 'F", "30 °C"),
        ("vaisala-hmt-humidity", "SEND", "RH=***** %RH T= 31.1 'C", None),
        ("rotronic-hc2-humidity", "{F00RDD}", ROTRONIC, "4.45 %RH"),
        ("rotronic-hc2-humidity", "{F00RDD}", ROTRONIC.replace("%RH", "%rh"), "4.45 %RH"),
        ("rotronic-hc2-temperature", "{F00RDD}", ROTRONIC, "20.07 °C"),
        ("rotronic-hc2-humidity", "{F00RDD}", ROTRONIC.replace("000;J", "064;J"), None),
        ("rotronic-hc2-humidity", "{F00RDD}", ROTRONIC.replace(" 4.45", "---.-"), None),
    ],
)
def test_a_preset_reads_its_instruments_documented_replies(name, query, reply, value):
    with conversation(DRIVERS[name], [(query, reply)]) as driver:
        if value is None:
            with pytest.raises(InstrumentError):
                driver.read()
        else:
            assert driver.read().quantity.to(Quantity.parse(value).unit) == pytest.approx(Quantity.parse(value).value)


METERS = ["keysight-34401a", "keysight-34970a", "keysight-3458a", "fluke-8508a", "keithley-2000", "keithley-dmm6500"]
TWINS = [
    *(("uut", name, points) for name in METERS for points in (["1 V", "10 V"], ["1 mA", "10 mA"], ["1 kΩ", "2 kΩ"])),
    *(("source", name, points) for name in ("fluke-5520a", "fluke-5700a") for points in (["1 A"], ["9 V"], ["100 Ω"])),
    ("uut", "additel-adt681", ["100 kPa"]),
    ("uut", "sartorius-sbi", ["100 g"]),
    *(("uut", f"{maker}-{kind}", [point]) for maker in ("vaisala-hmt", "rotronic-hc2")
      for kind, point in (("humidity", "40 %RH"), ("temperature", "40 °C"))),
]  # fmt: skip


@pytest.mark.parametrize(("role", "name", "points"), TWINS)
def test_each_twin_gives_the_error_that_was_put_in_whatever_its_last_user_left(role, name, points):
    method = {"family": "comparison", "points": points, "settle": {"hold": "60 s"}, "limits": [{"error": "0.1 %FS"}]}
    method["simulation"] = {"uut": {"gain": "2 %", "offset": f"0 {points[0].split()[1]}"}}
    flags = f"--set=simulation.{role}.driver={name}", '--set=express="relative"', "--json"
    found = cli("run", write("m.toml", method), "--sim", *flags).json
    assert values(found, "error") == pytest.approx([2] * len(points), abs=0.15)
    assert found["warnings"] == [] == events("retry", "repeat")


def test_a_twin_refuses_what_is_beyond_its_range():
    done = cli("run", "tractor/dc-voltage", "--sim", '--set=range=["0 V", "1100 V"]', status=3)
    assert "it reports an error" in done.err and sql("SELECT max(point) FROM results") == [(880,)]


def test_a_laboratorys_own_preset_is_copied_into_its_station(bench):
    keys = bench.uuts[0].keys
    Path("presets").mkdir()
    write("presets/box.toml", {key: keys.pop(key) for key in ("read", "unit", "identify")} | {"zero": "Z"})
    keys |= {"driver": "presets/box.toml", "zero": False}
    assert measured(bench.run()) == [200, 600, 1000]
    live = cli("probe", keys["address"], "--driver", "presets/box.toml", "--save-trace", "box.log", "--json").json
    assert live["identity"] == "BOX U1" and replay("box.log", "presets/box.toml") == live
    write("presets/bad.toml", {"raed": "R"})
    assert "presets/bad.toml, raed" in cli("probe", keys["address"], "--driver", "presets/bad.toml", status=2).err
    assert "NOW?" in sql("SELECT station FROM definitions")[0][0]


def test_a_saved_trace_is_a_test():
    with Fake(DMM) as fake:
        live = cli("probe", fake.address, "--driver", "keysight-34401a", "--save-trace", "dmm.log", "--json").json
    assert replay("dmm.log", "keysight-34401a") == live and live["reading"]["value"] == 1.5
    with conversation(DRIVERS["keysight-34401a"], read_trace("dmm.log")[-1:]) as driver:
        assert driver.read().quantity.value == 1.5
    with pytest.raises(AssertionError, match="CONF:CURR"):
        replay("dmm.log", "keysight-34401a", unit="A")


def test_a_3458a_that_was_left_running_is_identified_past_its_waiting_reading():
    pairs = [("END ALWAYS;TARM HOLD", " 1.000001230E+01"), ("ID?", "HP3458A")]
    with conversation(DRIVERS["keysight-3458a"], pairs) as meter:
        assert meter.identify() == "HP3458A"


def test_a_const_gauge_has_an_address_of_one_digit():
    with conversation(DRIVERS["additel-adt681"], [(b"255:R:MRMD:\0", "1:F:MRMD:1.23456:kPa")]) as gauge:
        assert gauge.read().quantity.to("kPa") == 1.23456


def test_a_rehearsal_keeps_the_driver_of_a_34401a():
    method = {"family": "comparison", "points": ["1 V"], "limits": [{"error": "0.1 %FS"}]}
    roles = {"source": "operator", "standard": "operator", "uut": "dmm"}
    meter = {"driver": "keysight-34401a", "address": "127.0.0.1:9"}
    station = write("station.toml", {"instruments": {"dmm": meter}, "roles": roles})
    cli("run", write("m.toml", method), "--sim", "--station", station)
    reply = sql("SELECT raw FROM readings WHERE role = 'uut'")[0][0]
    assert re.fullmatch(r"[+-]\d\.\d{8}E[+-]\d\d", reply)
