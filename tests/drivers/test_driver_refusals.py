"""Each driver refuses keys that cannot work, and replies that are no reading."""

import re
import struct

import pytest
from support import Fake, cli, write

from testexec.api import InputError, InstrumentError, NoReply, Overload, Quantity, SetupLost
from testexec.registry import installed
from testexec.testing import conversation

DRIVERS = installed().drivers
METER = {"driver": "text", "unit": "V", "read": "V?"}
SUPPLY = {"driver": "text", "unit": "V", "set": "V {value}", "safe": "OFF", "when_safe": {"query": "ON?", "reply": "0"}}
REGISTER = {"driver": "modbus", "unit": "V", "type": "int16", "register": 0}


def without(keys, name):
    return {key: value for key, value in keys.items() if key != name}


def refusal(kind, message):
    return pytest.raises(kind, match=re.escape(message))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (without(SUPPLY, "safe"), "a source needs its safe state. Add `safe` and `when_safe`"),
        (without(SUPPLY, "when_safe"), "a source needs its safe state. Add `safe` and `when_safe`"),
        (SUPPLY | {"set": "V 5"}, "`set` never sends the setting"),
        (SUPPLY | {"set": "V {value}\nON"}, "a command must be one line"),
        (SUPPLY | {"set": "V {volts}"}, "and no other field"),
        (without(METER, "read"), "say what it does"),
        (without(METER, "unit"), "the text driver needs `unit`"),
        (METER | {"stream": True}, "a stream answers no query"),
        (METER | {"channel": 2}, "no command chooses the channel"),
        (METER | {"reply": "(["}, "this is not a regular expression"),
        (METER | {"reply": r"\S+"}, "`reply` needs brackets around the number"),
        (METER | {"start": "GO"}, "`start` and `stop` go together"),
        (METER | {"reply_end": ""}, "a reply that is cut off looks whole"),
        (REGISTER | {"set_register": 1}, "a source needs its safe state. Add safe = ["),
        (without(REGISTER, "register"), "'register' is missing"),
        (REGISTER | {"type": "float32"}, "a float32 needs `word_order`"),
        (REGISTER | {"scale": 0}, "a `scale` of zero reads nothing"),
        ({"driver": "fluke-7341", "safe_at": "80 °C"}, "80 °C is not safe to touch"),
        ({"driver": "keysight-34401a", "unit": "kg"}, "keysight-34401a works in"),
        ({"driver": "keysight-34401a", "channel": 3}, "keysight-34401a has no such channel"),
    ],
)
def test_keys_that_cannot_work_are_refused_before_a_word_is_sent(keys, said):
    with Fake({}) as fake:
        station = write("bench.toml", {"instruments": {"box": keys | {"address": fake.address}}})
        refused = cli("station", "check", station, status=2).err
    assert said in refused
    assert "bench.toml" in refused
    assert fake.heard == []


def test_a_5700a_that_fell_to_standby_is_noticed():
    setting = ["*RST", "OUT 10 V, 0 HZ", "EXTSENSE OFF"]
    pairs = [*((command, None) for command in setting), ("FAULT?", "0"), ("OPER", None), ("*OPC?", "1")]
    pairs += [("ISR?", "1"), ("OUT?", "1.0E+01,V,0"), ("FAULT?", "0"), ("ISR?", "0")]
    with conversation(DRIVERS["fluke-5700a"], pairs, "V") as calibrator:
        calibrator.set(Quantity.parse("10 V"))
        with refusal(SetupLost, "it is in standby, though it was told to operate"):
            calibrator.verify()


@pytest.mark.parametrize(
    ("read_back", "said"),
    [
        ([("OPER?", "0")], "'OPER?' gave b'0'"),
        ([("OPER?", "1"), ("OUT?", "1.0E+02,V,0,0,0")], "it was set to 10, but 'OUT?' gave b'1.0E+02"),
    ],
)
def test_a_5520a_in_standby_or_at_another_level_is_noticed(read_back, said):
    pairs = [
        ("*RST", None),
        ("OUT 10 V, 0 HZ", None),
        ("ERR?", '0,"No Error"'),
        ("OPER", None),
        ("*OPC?", "1"),
        *read_back,
    ]
    with conversation(DRIVERS["fluke-5520a"], pairs, "V") as calibrator, refusal(SetupLost, said):
        calibrator.set(Quantity.parse("10 V"))


def test_a_5520a_is_sent_nothing_for_a_current_that_its_post_cannot_give():
    with (
        conversation(DRIVERS["fluke-5520a"], [], "A", post="aux") as calibrator,
        refusal(InstrumentError, "3 A cannot come from the AUX post"),
    ):
        calibrator.set(Quantity.parse("3 A"))


PACE = [(":UNIT:PRES?", ":UNIT:PRES MPA")]
TEXT = {"unit": "V", "read": "V?", "identify": {"query": "WHO", "reply": "BOX"}}
WITH_UNIT = TEXT | {"reply": r"(\S+) (?P<unit>\S+)"}
REPLIES = [
    # the driver, its keys, its method, the conversation, and the refusal
    ("druck-pace5000", {"unit": "MPa(a)"}, "verify", [*PACE, (":SENS:PRES:RANG?", '"7.00barg"')],
     SetupLost, "it is on a gauge range"),
    ("druck-pace5000", {}, "verify", [*PACE, (":SENS:PRES:RANG?", '"8.00bara"')],
     SetupLost, "it is on an absolute range"),
    ("fluke-1590", {}, "read", [("new", "NEW: 1"), ("tem", "1: 0.99 R")],
     SetupLost, "it reads neither a temperature nor a resistance"),
    ("keithley-dmm6500", {}, "identify", [("*LANG?", "TSP")], InstrumentError, "Set its command set to SCPI"),
    ("keysight-3458a", {"frequency": "5 Hz"}, "configure", [], InstrumentError, "starts at 10 Hz"),
    ("keysight-34970a", {"channel": 101}, "read", [("READ?", "ready")], InstrumentError, "cannot be read"),
    ("keysight-34970a", {"channel": 101}, "read", [("READ?", "+1.0E+00,102")], SetupLost, "it read another channel"),
    ("keysight-34970a", {"channel": 101}, "read", [("READ?", "+9.9E+37,101")], Overload, "it reports an overload"),
    ("keysight-53220a", {}, "read", [("READ?", "+9.91E+37")], InstrumentError, "it saw no signal"),
    ("mt-sics", {}, "identify", [("I4", "+0012.30 g")], InstrumentError, "this is no MT-SICS balance"),
    ("mt-sics", {}, "read", [("S", 'I4 A "0123"')], SetupLost, "it has restarted, and lost its zero"),
    ("mt-sics", {}, "read", [("S", "S +")], Overload, "the load is out of its range"),
    ("text", TEXT | {"overload": "9999"}, "read", [("V?", "9999")], Overload, "it reports an overload"),
    ("text", TEXT, "read", [("V?", "OL")], Overload, "it reports an overload"),
    ("text", WITH_UNIT, "read", [("V?", "1.5 glorp")], InstrumentError, "the reply has no known unit"),
    ("text", WITH_UNIT, "read", [("V?", "1.5 A")], SetupLost, "it reads in A, not V"),
]  # fmt: skip


@pytest.mark.parametrize(("driver", "keys", "method", "pairs", "kind", "said"), REPLIES)
def test_a_reply_that_shows_a_fault_is_refused(driver, keys, method, pairs, kind, said):
    with conversation(DRIVERS[driver], pairs, **keys) as instrument, refusal(kind, said):
        getattr(instrument, method)()


def test_a_1590_that_makes_no_new_measurement_gives_no_stale_one():
    with Fake({"v": "VER: 1590,1.0", "new": "NEW: 0", "tem": "1: 25.5 O"}) as fake:
        flags = ["--driver=fluke-1590", "--set=gap=0.05 s", "--set=timeout=0.5 s"]
        assert "it made no new measurement on that channel" in cli("probe", fake.address, *flags, status=3).err


def test_a_counter_that_reads_a_frequency_has_no_total():
    with conversation(DRIVERS["keysight-53220a"], [], "Hz") as counter, refusal(InstrumentError, "so it has no total"):
        counter.start(10)


def rtu(digits):
    """A Modbus RTU frame for device 1, with the CRC of the serial line specification."""
    frame, crc = bytes.fromhex(f"01 {digits}"), 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return frame + struct.pack("<H", crc)


def modbus(pairs, **keys):
    keys = {"unit": "V", "type": "int16", "register": 0, "protocol": "rtu", "echo": False} | keys
    return conversation(DRIVERS["modbus"], pairs, **keys)


READ_ONE = rtu("03 0000 0001")
SOURCE = {"set_register": 0, "safe": [{"address": 1, "value": 0}]}


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        (rtu("83 02"), "a Modbus exception, illegal register address"),
        (rtu("04 02 0007"), "it answered another request"),
        (rtu("03 04 0007 0008"), "1 registers were asked for"),
    ],
)
def test_a_modbus_reply_that_does_not_fit_its_request_is_no_reading(reply, said):
    with modbus([(READ_ONE, reply)]) as device, refusal(InstrumentError, said):
        device.read()


def test_a_modbus_reply_that_looks_like_the_start_of_an_echo_gets_advice():
    with modbus([(READ_ONE, READ_ONE[:7])], echo=True) as device, refusal(NoReply, "add echo = false"):
        device.read()


@pytest.mark.parametrize(
    ("keys", "method", "said"),
    [
        ({"identify": {"address": 0, "value": 5}}, "identify", "this is another device"),
        ({"verify": [{"address": 0, "value": 5}]}, "verify", "it is not set up as the station says"),
    ],
)
def test_a_modbus_register_that_is_not_as_the_station_says_is_noticed(keys, method, said):
    with modbus([(READ_ONE, rtu("03 02 0007"))], **keys) as device, refusal(InstrumentError, said):
        getattr(device, method)()


def test_a_modbus_line_that_stays_out_of_step_is_given_up():
    pairs = [(rtu("03 0000 0003"), rtu("03 02 0007") * 20)]
    with modbus(pairs) as device, refusal(InstrumentError, "its replies stay out of step"):
        device.resynchronise()


def test_a_level_that_does_not_fit_its_register_is_not_sent():
    with modbus([], **SOURCE) as device, refusal(InstrumentError, "40000 V does not fit a int16"):
        device.set(Quantity.parse("40000 V"))


def test_a_modbus_source_that_holds_another_level_is_not_switched_on():
    pairs = [(rtu("10 0000 0001 02 0005"), rtu("10 0000 0001")), (READ_ONE, rtu("03 02 0032"))]
    with (
        modbus(pairs, on=[{"address": 1, "value": 1}], **SOURCE) as device,
        refusal(SetupLost, "it was set to 5 V, but register 0 holds something else"),
    ):
        device.set(Quantity.parse("5 V"))


def test_a_stranger_is_not_taken_for_a_7341():
    pairs = [("*ver", "ver.1502,1.10")]
    with conversation(DRIVERS["fluke-7341"], pairs) as bath, refusal(InstrumentError, "this is not a fluke-7341"):
        bath.identify()


def test_an_8508a_that_has_restarted_is_noticed():
    setting = ["*RST", "INPUT FRONT", "DCV AUTO,FILT_OFF,RESL7,FAST_OFF", "TRG_SRCE EXT"]
    pairs = [("*ESR?", "128"), *((command, None) for command in setting), ("*ESR?", "128")]
    with conversation(DRIVERS["fluke-8508a"], pairs, "V") as meter:
        meter.read_old_errors()  # it was switched on before the run, which is no fault
        meter.configure()
        with refusal(SetupLost, "it has restarted"):
            meter.verify()


def test_a_multimeter_cannot_be_held_on_a_range_that_is_only_a_name():
    with (
        refusal(InputError, "its driver cannot hold it on the range low"),
        conversation(DRIVERS["keysight-34401a"], [], "V") as meter,
    ):
        meter.check_conditions(meter.settings, meter.unit, {"function": "dcv", "range": "low"})
