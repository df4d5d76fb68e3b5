"""Each driver over real transports, against replies taken from its instrument's documented dialect."""

import importlib.util
import re
import time
from pathlib import Path

import pytest
from drivers.test_controllers import USUAL as CONTROLLERS
from drivers.test_replies import TWINS
from support import TRANSPORTS, WINDOWS, WINE, Fake, child, cli, serial_port, write

from testexec.registry import installed

DMM = {
    "*IDN?": "HEWLETT-PACKARD,34401A,0,11-5-2",
    "FUNC?": '"VOLT"',
    "SYST:ERR?": '+0,"No error"',
    "ROUT:TERM?": "FRON",
}
CLEAR = {"SYST:ERR?": '0,"No error"'}
PACE = {"*IDN?": "*IDN GE Druck,Pace5000 User Interface,58784,01.05.04", ":UNIT:PRES?": ":UNIT:PRES MPA"}
DIALECTS = {
    "keysight-34401a": ({**DMM, "READ?": "+1.00000123E+01"}, 10.0000123, "V"),
    "keysight-33500": ({"*IDN?": "Agilent Technologies,33522B,MY1,3.0", **CLEAR, "SOUR1:FREQ?": "+1.0E+03"}, 1e3, "Hz"),
    "keysight-53220a": (
        {"*IDN?": "Agilent Technologies,53220A,MY1,2.0", **CLEAR, "CONF?": '"FREQ +1E7"', "READ?": "+9.99999E+006"},
        9999990,
        "Hz",
    ),
    "fluke-5520a": (
        {"*IDN?": "FLUKE,5520A,1,1", "ERR?": '0,"No Error"', "OUT?": "1.0E+01,V,0E+00,0,0.00E+00"},
        10,
        "V",
    ),
    "druck-pace5000": (
        {**PACE, ":SYST:ERR?": ":SYST:ERR 0, No error", ":SENS:PRES?": ":SENS:PRES 0.009"},
        0.009,
        "MPa",
    ),
    "fluke-9142": ({"*IDN?": "FLUKE,9144,B1,1", **CLEAR, "UNIT:TEMP?": "C", "SOUR:SENS:DATA?": "212.0 F"}, 100, "°C"),
    "fluke-7341": ({"*ver": "ver.7341,1.00", "s": "set: 150.00 C", "t": "t: 55.69 C"}, 55.69, "°C"),
    "fluke-1524": ({"*IDN?": "FLUKE,1524,1,1", **CLEAR, "UNIT:TEMP?": "C", "READ? 1": b"23.456\r"}, 23.456, "°C"),
    "fluke-1590": (
        {"v": "VER: 1590,1.10", "new": ["NEW: 0", "NEW: 1"], "tem": "1: 10000.0869 O 14:05:33 03/01/26"},
        10000.0869,
        "Ω",
    ),
    "mt-sics": ({"I4": 'I4 A "B021002593"', "S": "S S     100.00 g"}, 100, "g"),
}
DRIVES = re.compile(r"OUTP\S* 1|OPER$|OUT |SOUR:SPO |:SOUR:PRES |SOUR1:\w+ |s=")


def probe(fake, driver, *more, status=0):
    return cli("probe", fake.address, "--driver", driver, "--set", "timeout=0.5 s", *more, "--json", status=status)


def test_every_driver_is_tried_here_or_beside():
    beside = {"nmea-0183", "text", "modbus", *CONTROLLERS, *(name for _, name, _ in TWINS)}
    assert set(installed().drivers) == {*DIALECTS, *beside}


@pytest.mark.parametrize("transport", TRANSPORTS)
@pytest.mark.parametrize("driver", DIALECTS)
def test_probe_reads_and_drives_nothing(driver, transport):
    replies, value, unit = DIALECTS[driver]
    with Fake({k: list(v) if isinstance(v, list) else v for k, v in replies.items()}, transport, b"\r\n") as fake:
        done = probe(fake, driver).json
    assert done["reading"] == {"value": pytest.approx(value), "unit": unit} and done["warnings"] == []
    assert not any(DRIVES.match(command) for command in fake.heard)


def late(fake):
    time.sleep(1.3)  # the time-out, and the time that the meter takes to read
    return "+1.0E+00"


def endless(fake):
    fake.idle = lambda: fake.send(b"1" * 4000)


@pytest.mark.parametrize("transport", TRANSPORTS)
@pytest.mark.parametrize(
    ("reply", "said"),
    [
        (None, "nothing was received"),
        (late, "no reply within"),
        (b"+1.23", "received b'+1.23'. It has no terminator"),
        ("+9.90000000E+37", "overload or no value; received b'+9.90000000E+37'"),
        ("199.999E+99", "overload"),
        ("", "no reply"),
        ("1,5", "received b'1,5'"),
        ("NaN", "not a number"),
        ("1.5 A", "received b'1.5 A'"),
        (b"1.5\xb0\n", "received"),
        (b"\xfe\x80\xf8\x00", "wrong baud rate"),
        (endless, "b'1111"),
    ],
)
def test_a_bad_reply_is_never_a_number(reply, said, transport):
    with Fake({**DMM, "READ?": reply}, transport) as fake:
        done = probe(fake, "keysight-34401a", status=3)
    assert said in done.err and done.out == ""


@pytest.mark.parametrize("reply", ["READ?\r\n+1.5E+00", "\r\n\r\n1.5", "1.5 VDC", "[OK]\n1.5", "1.5 [OK]"])
def test_echoes_blank_lines_and_units_are_seen_through(reply):
    with Fake({**DMM, "READ?": reply}) as fake:
        assert probe(fake, "keysight-34401a").json["reading"]["value"] == 1.5


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"*IDN?": "FLUKE,8846A,1,1"}, "this is not a keysight-34401a"),
        ({"FUNC?": '"CURR"'}, "not set up as it was told"),
        ({"SYST:ERR?": '-222,"Data out of range"'}, "Data out of range"),
        ({"*IDN?": None, "FUNC?": DMM["*IDN?"]}, "no reply"),  # each reply lags one query
        ({"READ?": lambda fake: fake.hang_up()}, "no reply|link failed"),
    ],
)
def test_the_wrong_instrument_or_set_up_is_refused(change, said):
    with Fake({**DMM, "READ?": "1.5", **change}) as fake:
        assert re.search(said, probe(fake, "keysight-34401a", status=3).err)


@pytest.mark.parametrize(
    ("reply", "said"),
    [("S D  99.98 g", "not settled"), ("S I", "not ready"), ("S +", "out of its range"), ("ET", "garbled"),
     ("S S  100.0", "cannot be read")],
)  # fmt: skip
def test_a_balance_says_why_it_has_no_weight(reply, said):
    with Fake({"I4": "ES", "S": reply}) as fake:
        assert said in probe(fake, "mt-sics", status=3).err


RMC = "$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A"
VTG = "$GPVTG,054.7,T,034.4,M,005.5,N,010.2,K*48"
VOID = "$GPRMC,123519,V,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*7D"


def streaming(transport, *lines):
    fake = Fake({}, transport)
    fake.idle = lambda: fake.send("\r\n".join(lines))
    return fake


@pytest.mark.parametrize("transport", TRANSPORTS)
@pytest.mark.parametrize(
    ("lines", "speed"),
    [
        ([VTG], 10.2),
        (["4.4,M,005.5,N,099.9,K*48", RMC], 22.4 * 1.852),
        ([VOID, VTG], None),
        ([VTG.replace("010.2", "110.2")], None),
        (["$GPVTG,,T,,M,,N,,K,N*2C"], None),
    ],
)
def test_nmea_gives_only_a_valid_speed(lines, speed, transport):
    with streaming(transport, *lines) as fake:
        done = probe(fake, "nmea-0183", status=0 if speed else 3)
    assert done.json["reading"]["value"] == pytest.approx(speed) if speed else "last received b'$GP" in done.err


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_the_text_driver_takes_a_query_or_a_stream(transport):
    with Fake({"#03": b"#03\r>T=21,5\xb0C\r"}, transport) as fake:
        keys = [
            "read='#{channel:02.0f}'",
            "channel=3",
            "reply='>T=(?P<value>[\\d,]+)(?P<unit>.+)'",
            "decimal_comma=true",
        ]
        assert probe(fake, "text", "--unit", "K", *(f"--set={k}" for k in keys)).json["reading"]["value"] == 294.65
    with streaming(transport, "1499.5 r/min") as fake:
        assert probe(fake, "text", "--unit", "r/min", "--set=stream=true").json["reading"]["value"] == 1499.5


def test_a_trace_shows_the_bytes_both_ways():
    with Fake({**DMM, "READ?": "1.5"}) as fake:
        said = probe(fake, "keysight-34401a", "--trace").err
    assert "> b'READ?\\n'" in said and "< b'1.5\\n'" in said


def station_check(status=3, **keys):
    keys = {"driver": "keysight-34401a", "timeout": "0.3 s", **keys}
    return cli("station", "check", write("bench.toml", {"instruments": {"dmm": keys}}), status=status).out


def test_station_check_reads_and_compares_the_serial_number():
    with Fake({**DMM, "*IDN?": "Keysight,34465A,MY54,1", "READ?": "1.5"}) as fake:
        assert "reads 1.5 V" in station_check(0, address=fake.address, serial="MY54")
        assert "its certificate is for 'MY99'" in station_check(address=fake.address, serial="MY99")
    with Fake({**DMM, "READ?": "1.5"}) as fake:
        assert "Take `reply_end` out" in station_check(address=fake.address, reply_end="\r")


@serial_port
@pytest.mark.skipif(WINDOWS and not WINE, reason="the far end of a COM port cannot see the baud rate")
def test_station_check_finds_the_baud_rate():
    with Fake({"*IDN?": lambda fake: DMM["*IDN?"] if fake.cable.baud() == 2400 else b"\xfe\x80"}, "pty") as fake:
        assert "It answers with baud = 2400" in station_check(address=fake.address)


@serial_port
@pytest.mark.skipif(WINE, reason="Wine lets two programs open one COM port")
def test_station_check_finds_a_port_in_use():
    import serial

    with Fake(DMM, "pty") as fake, serial.Serial(fake.address, exclusive=True):
        assert "it is in use" in station_check(address=fake.address)


def test_station_check_names_a_missing_port_or_permission(monkeypatch):
    assert "no such port" in station_check(address="./ttyUSB9")

    def forbidden(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("serial.Serial", forbidden)
    assert "no permission" in station_check(address="./ttyUSB9")


@pytest.mark.skipif(WINE, reason="Wine 8 has no CM_MapCrToWin32Err, which pyvisa_py.gpib imports")
def test_station_check_names_a_missing_backend():
    assert "install the vendor's VISA library" in station_check(address="GPIB0::22::INSTR")


@serial_port
def test_a_port_is_found_by_its_usb_serial_number(monkeypatch):
    from types import SimpleNamespace

    with Fake({**DMM, "READ?": "1.5"}, "pty") as fake:
        ports = [SimpleNamespace(serial_number="FT42", location=None, device=fake.address)]
        listing = SimpleNamespace(comports=lambda: ports)  # the whole module, which Wine 8 cannot import
        monkeypatch.setattr("serial.tools.list_ports", listing, raising=False)
        assert "reads 1.5 V" in station_check(0, address="usb:FT42")
        assert "Present: usb:FT42" in station_check(address="usb:FT43")


@pytest.mark.skipif(not importlib.util.find_spec("qcodes"), reason="needs the `peers` extra")
def test_the_multimeter_driver_reads_the_qcodes_simulation(monkeypatch):
    folder = Path(importlib.util.find_spec("qcodes").origin).parent
    monkeypatch.setenv("PYVISA_LIBRARY", f"{next(folder.rglob('Keysight_34465A.yaml'))}@sim")
    assert child("probe", "GPIB::1::INSTR", "--driver", "keysight-34401a", "--json").json["reading"]["value"] == 10


@pytest.mark.parametrize(("error", "status"), [('-113,"Undefined header"', 0), ('-222,"Data out of range"', 3)])
def test_an_unanswered_read_back_excuses_only_its_own_error(error, status):
    with Fake({**DMM, "FUNC?": None, "SYST:ERR?": [DMM["SYST:ERR?"], error, DMM["SYST:ERR?"]], "READ?": "1.5"}) as fake:
        assert ("out of range" if status else "is not confirmed") in probe(fake, "keysight-34401a", status=status).err
