"""Commands and replies in pairs, each driver against its twin, and what no parser may accept."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import TRANSPORTS, cli, served, values, write

from testexec.api import InstrumentError, Quantity, SetupLost
from testexec.registry import installed
from testexec.testing import conversation

DRIVERS = installed().drivers
NO_ERROR = '0,"No error"'
GAUGE = (":SENS:PRES:RANG?", ':SENS:PRES:RANG "20.00barg"')
VENTED = (":SOUR:PRES:LEV:IMM:AMPL:VENT?", ":SOUR:PRES:LEV:IMM:AMPL:VENT 2")
APART = dict.fromkeys(("SOUR1:TRAC", "SOUR2:TRAC", "SOUR1:FREQ:COUP:STAT", "SOUR1:VOLT:COUP:STAT"), "OFF")
APART |= {"SOUR1:COMB:FEED": "NONE", "SOUR2:COMB:FEED": "NONE"}
PLAIN = [f"{header} {value}" for header, value in APART.items()]
PLAIN += [f"SOUR1:{mode}:STAT OFF" for mode in ("BURS", "SWE", "AM", "FM", "PM", "FSK", "BPSK", "PWM", "SUM")]
PLAIN += ["SOUR1:FREQ:MODE CW", "SOUR1:VOLT:UNIT VPP", "SOUR1:FUNC:SQU:DCYC 50"]
PLAIN += ["OUTP1:MODE NORM", "OUTP1:POL NORM", "OUTP1:LOAD 50"]
OPEN = (":OUTP:ISOL:STAT?", ":OUTP:ISOL:STAT 1")
UNCORRECTED = [(f":SENS:PRES:{kind}:STAT?", "0") for kind in ("CORR:OFFS", "CORR:HEAD", "FILT:LPAS")]
PACE_CLEAR = [(":UNIT:PRES?", ":UNIT:PRES MPA"), GAUGE, *UNCORRECTED, OPEN, (":SYST:ERR?", ":SYST:ERR 0, No error")]
SETPOINT = (":SOUR:PRES?", ":SOUR:PRES:LEV:IMM:AMPL 0.5")
WAVE = [(f"{header}?", value) for header, value in APART.items()]
WAVE += [("SOUR1:FUNC?", "SQU"), ("SOUR1:FREQ?", "+2.5E+03"), ("SOUR1:VOLT?", "+1.0E+00")]
SOURCES = {
    "fluke-5520a": ("10000 mV", [
        ("*RST", None), ("OUT 10 V, 0 HZ", None), ("ERR?", NO_ERROR), ("OPER", None), ("*OPC?", "1"), ("OPER?", "1"),
        ("OUT?", "1.0E+01,V,0E+00,0,0.00E+00"), ("ERR?", NO_ERROR), ("STBY", None), ("OPER?", "0")]),
    "fluke-9142": ("373.15 K", [
        ("SOUR:SPO 100.000", None), ("SYST:ERR?", NO_ERROR), ("OUTP:STAT 1", None), ("UNIT:TEMP?", "C"),
        ("OUTP:STAT?", "1"), ("SOUR:SPO?", "100.000"), ("SYST:ERR?", NO_ERROR), ("OUTP:STAT 0", None),
        ("*IDN?", "FLUKE,9142,B1,1"), ("OUTP:STAT?", "0")]),
    "fluke-7341": ("150 °C", [
        ("s=150.00", "s=150.00"), ("s", "s\r\nset: 150.00 C"), ("u=c", None), ("s=25.00", None),
        ("s", "set: 25.00 C")]),
    "druck-pace5000": ("500 kPa", [
        (":SOUR:PRES:RANG?", GAUGE[1]), (":OUTP:MODE?", ":OUTP:MODE ACT"), (":SOUR:PRES:SLEW:OVER 0", None),
        (":SOUR:PRES:SLEW:OVER?", "0"), (":SOUR:PRES 0.5", None), *PACE_CLEAR, SETPOINT,
        (":SOUR:PRES:LEV:IMM:AMPL:VENT 0", None), (":OUTP:STAT 1", None),
        *PACE_CLEAR[:-1], (":SOUR:PRES:RANG?", GAUGE[1]),
        (":OUTP:STAT?", ":OUTP:STAT 1"), SETPOINT, PACE_CLEAR[-1],
        (":OUTP:STAT 0", None), (":SOUR:PRES:LEV:IMM:AMPL:VENT 1", None), (":UNIT:PRES MPA", None),
        VENTED, (":OUTP:STAT?", ":OUTP:STAT 0"), (":SENS:PRES?", ":SENS:PRES 0.001"), GAUGE, OPEN]),
    "keysight-33500": ("2.5 kHz", [
        *((command, None) for command in (*PLAIN, "SOUR1:FUNC SQU", "SOUR1:FREQ 2500", "SOUR1:VOLT 1")),
        ("SOUR1:VOLT:OFFS 0", None), *WAVE, ("SYST:ERR?", NO_ERROR), ("OUTP1 1", None), *WAVE,
        ("OUTP1?", "1"), ("SYST:ERR?", NO_ERROR), ("OUTP1 0", None), ("OUTP1?", "0")]),
}  # fmt: skip


@pytest.mark.parametrize("name", SOURCES)
def test_a_source_is_set_read_back_and_made_safe(name):
    level, pairs = SOURCES[name]
    with conversation(DRIVERS[name], pairs) as driver:
        driver.set(Quantity.parse(level))
        driver.safe()
        assert driver.is_safe()


def test_a_refused_setting_is_not_switched_on():
    pairs = [("*RST", None), ("OUT 2000 V, 0 HZ", None), ("ERR?", '506,"Cannot go over the limit"')]
    with conversation(DRIVERS["fluke-5520a"], pairs) as driver, pytest.raises(InstrumentError, match="limit"):
        driver.set(Quantity.parse("2000 V"))


def test_a_generator_set_to_zero_does_not_read_its_last_frequency():
    pairs = [("OUTP1 0", None), ("OUTP1?", "0"), ("SYST:ERR?", NO_ERROR), ("OUTP1?", "0")]
    with conversation(DRIVERS["keysight-33500"], pairs) as driver:
        driver.set(Quantity.parse("0 Hz"))
        assert driver.read().quantity.value == 0


@pytest.mark.parametrize(
    "state",
    [
        [(":SENS:PRES?", ":SENS:PRES 2.0"), GAUGE, OPEN],
        [(":SENS:PRES?", ":SENS:PRES 0.0"), GAUGE, (":OUTP:ISOL:STAT?", ":OUTP:ISOL:STAT 0")],
        [(":SENS:PRES?", ":SENS:PRES 0.0"), (":SENS:PRES:RANG?", ':SENS:PRES:RANG "BAROMETER"')],
    ],
)
def test_pressure_that_is_shut_in_or_cannot_be_seen_is_not_safe(state):
    with conversation(DRIVERS["druck-pace5000"], [VENTED, (":OUTP:STAT?", ":OUTP:STAT 0"), *state]) as driver:
        assert not driver.is_safe()


def test_the_counter_totals_over_a_timed_gate():
    pairs = [
        *((command, None) for command in ("CONF:TOT:TIM 3,(@2)", "SYST:TIM 5", "CALC:STAT OFF", "INP2:COUP AC")),
        *((f"INP2:{setting}", None) for setting in ("IMP 1E6", "FILT OFF", "NREJ OFF")),
        ("SYST:ERR?", NO_ERROR),
        ("INIT", None),
        ("FETC?", "+2.5E+004"),
        ("FETC?", "+9.91000000000000E+037"),
    ]
    with conversation(DRIVERS["keysight-53220a"], pairs, "pulses", channel=2) as driver:
        driver.start(3)
        assert driver.read().quantity.value == 25000
        with pytest.raises(InstrumentError, match="no value"):
            driver.read()


def test_a_text_reply_in_another_kind_of_unit_is_a_lost_set_up():
    with conversation(DRIVERS["text"], [("R", "12 kg")], read="R", unit="kN") as driver, pytest.raises(SetupLost):
        driver.read()


def test_the_kit_fails_a_driver_that_strays_from_the_script():
    with (
        pytest.raises(AssertionError, match="sent 'READ\\?'"),
        conversation(DRIVERS["keysight-34401a"], [("X", "1")]) as d,
    ):
        d.read()


HERTZ = {"family": "comparison", "points": ["1 kHz", "2 kHz"], "limits": [{"error": "1 %"}], "settle": {"hold": "30 s"}}
TWINS = [
    ("emu/temperature-logger", {"source": "fluke-7341", "standard": "fluke-1590"}),
    ("tractor/fuel-mass", {"uut": "mt-sics"}),
    ("emu/gnss-speed", {"uut": "nmea-0183"}),
    ("tractor/drawbar-force", {"source": "modbus", "uut": "modbus"}),
    ("hertz.toml", {"source": "keysight-33500", "standard": "keysight-53220a"}),
]


@pytest.mark.parametrize("transport", TRANSPORTS)
@pytest.mark.parametrize(("sequence", "drivers"), TWINS)
def test_twins_speak_their_drivers_dialects(sequence, drivers, transport):
    write("hertz.toml", HERTZ)
    chosen = [f"--set=simulation.{role}.driver={driver}" for role, driver in drivers.items()]
    quick = (
        ["--set=settle.poll=5 min", "--set=settle.timeout=2 h", '--set=points=["20 °C"]']
        if "logger" in sequence
        else ["--set=repeats=1"]
    )
    with served(sequence, *chosen, "--transport", transport) as bench:
        result = cli("run", sequence, "--station", bench.station, *quick, "--json").json
        assert bench.live() == []
    plain = cli("run", sequence, "--sim", *quick, "--json").json
    for error, other, limit in zip(
        values(result, "error"), values(plain, "error"), values(plain, "limit"), strict=True
    ):
        assert error == pytest.approx(other, abs=limit / 3)


# The commands before a reading, its query, and a whole reply.
READERS = {
    "keysight-34401a": ([], "READ?", "+1.00000123E+01"),
    "keysight-33500": ([], "SOUR1:FREQ?", "+1.25E+03"),
    "keysight-53220a": ([], "READ?", "+9.99999E+006"),
    "fluke-5520a": ([], "OUT?", "1.25E+01,V,0E+00,0,0.00E+00"),
    "druck-pace5000": ([], ":SENS:PRES?", ":SENS:PRES 0.009"),
    "fluke-9142": ([], "SOUR:SENS:DATA?", "100.125 C"),
    "fluke-7341": ([], "t", "t: 55.69 C"),
    "fluke-1524": ([], "READ? 1", "23.456"),
    "fluke-1590": ([("new", "NEW: 1")], "tem", "1: 10000.0869 O"),
    "mt-sics": ([], "S", "S S     100.00 g"),
    "text": ([], "R", "1499.5"),
}


def reading_of(name, reply):
    before, query, _ = READERS[name]
    keys = {"read": "R", "unit": "r/min"} if name == "text" else {}
    with conversation(DRIVERS[name], [*before, (query, reply)], **keys) as driver, suppress(InstrumentError):
        return driver.read()


@pytest.mark.parametrize("name", READERS)
def test_no_cut_off_reply_is_a_reading(name):
    whole = READERS[name][2]
    assert reading_of(name, whole)
    assert [reading_of(name, whole[:cut].encode()) for cut in range(len(whole) + 1)] == [None] * (len(whole) + 1)


@given(st.sampled_from(list(READERS)), st.binary(max_size=12), st.data())
def test_no_reply_without_a_whole_number_is_a_reading(name, noise, data):
    whole = READERS[name][2].encode()
    wordless = noise.translate(None, b"0123456789\r\n")
    digits = next(i for i in range(whole.index(b"."), -1, -1) if i == 0 or not whole[i - 1 : i].isdigit())
    place = data.draw(st.integers(digits + 1, whole.index(b".") + 1))
    assert reading_of(name, wordless + b"\n") is None
    assert reading_of(name, whole[:place] + b"?" + wordless + whole[place:] + b"\n") is None


@given(st.binary(max_size=40), st.integers(0, 40))
def test_no_damaged_sentence_or_frame_is_a_reading(noise, cut):
    vtg = "$GPVTG,054.7,T,034.4,M,005.5,N,010.2,K*48"
    with conversation(DRIVERS["nmea-0183"], []) as receiver:
        assert not receiver._speed(vtg) and receiver._speed(vtg) and receiver._speed(vtg[:cut]) is None
        assert receiver._speed(noise.decode("latin-1")) is None
    frame = bytes.fromhex("01 03 02 00 6f f8 68")
    for reply, value in ((frame, 111), (frame[: cut % 7], None), (noise, None)):
        with conversation(DRIVERS["modbus"], [], register=0, type="uint16", unit="N") as device:
            device.link.send = lambda data, link=device.link, reply=reply: link._buffer.extend(reply)
            read = None
            with suppress(InstrumentError):
                read = device.read().quantity.value
            assert read == value
