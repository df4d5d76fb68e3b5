"""Against pymodbus's own server."""

import asyncio
import threading
from contextlib import contextmanager

import pytest
from pymodbus.framer import FramerRTU
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from serial_lines import null_modem
from support import TRANSPORTS, cli, write

from testexec.api import InstrumentError, Quantity
from testexec.bench.link import Link
from testexec.bench.ports import Line
from testexec.registry import installed
from testexec.testing import conversation
from testexec.units import parse_unit

# 123.456 as a float32 is 42 F6 E9 79: here in each of the four orders. Then -2 as an int16, and a NaN.
WORDS = [0x42F6, 0xE979, 0xE979, 0x42F6, 0xF642, 0x79E9, 0x79E9, 0xF642, 0xFFFE, 0x7FC0, 0x0000, 1]


@contextmanager
def serving(port=None):
    async def start():
        device = SimDevice(1, [SimData(0, values=WORDS, datatype=DataType.REGISTERS)])
        server = ModbusSerialServer(device, port=port) if port else ModbusTcpServer(device, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield None if port else f"127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(5)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@pytest.fixture(params=TRANSPORTS)
def address(request):
    if request.param == "tcp":
        with serving() as where:
            yield where
    else:
        with null_modem() as (theirs, ours), serving(theirs):
            yield ours


def probe(address, status=0, **keys):
    settings = (f"--set={key}={value}" for key, value in keys.items())
    return cli("probe", address, "--driver", "modbus", "--unit", "kN", *settings, "--json", status=status)


def test_each_word_order_type_and_scale(address):
    for register, order in zip((0, 2, 4, 6), ("ABCD", "CDAB", "BADC", "DCBA"), strict=True):
        assert probe(address, register=register, type="float32", word_order=order).json["reading"]["value"] == 123.456
    assert probe(address, register=8, type="int16", scale=0.1).json["reading"] == {"value": -0.2, "unit": "kN"}


def test_what_is_no_reading_is_refused(address):
    assert "illegal register address" in probe(address, 3, register=500, type="int16").err
    assert "no valid value" in probe(address, 3, register=9, type="float32", word_order="ABCD").err
    assert "no valid value" in probe(address, 3, register=8, type="int16", invalid=[-2]).err
    assert "needs `word_order`" in probe(address, 2, register=0, type="float32").err


def test_a_source_is_made_safe_and_read_back(address):
    keys = {"driver": "modbus", "address": address, "unit": "kN", "type": "int16", "set_register": 8}
    cli(
        "safe",
        "--station",
        write("bench.toml", {"instruments": {"ram": {**keys, "safe": [{"address": 11, "value": 0}]}}}),
    )
    assert probe(address, register=11, type="uint16").json["reading"]["value"] == 0


def test_a_late_rtu_reply_is_not_taken_for_the_next():
    def frame(*words):
        body = bytes([1, 3, 2 * len(words)]) + b"".join(word.to_bytes(2) for word in words)
        return body + FramerRTU.compute_CRC(body).to_bytes(2)

    class Lagging:
        """The first reply comes only once the second request has been sent."""

        def __init__(self):
            self.replies, self.due = [[], [frame(111), frame(0, 0, 0)], [frame(222)]], []

        def write(self, data):
            self.due += self.replies.pop(0)

        def read(self, timeout):
            return self.due.pop(0) if self.due else b""

    modbus = installed().drivers["modbus"]
    keys = modbus.keys.model_validate({"driver": "modbus", "register": 0, "type": "uint16"})
    driver = modbus(Link("COM1", Line(), lambda *_: Lagging()), keys, parse_unit("N"))
    with pytest.raises(Exception, match="no reply"):
        driver.read()
    driver.resynchronise()
    assert driver.read().quantity.value == 222


@pytest.mark.parametrize(
    "keys",
    [
        {"register": 8, "type": "int16", "invalid": "[0xFFFE]"},
        {"register": 8, "type": "int16", "invalid": "['FFFEH']"},
        {"register": 8, "type": "uint16", "invalid": [-2]},
        {"register": 8, "type": "int16", "scale": 0.1, "invalid": [-0.2]},
        {"register": 2, "type": "float32", "word_order": "CDAB", "invalid": "[0x42F6E979]"},
        {"register": 0, "type": "float32", "word_order": "ABCD", "invalid": [123.456]},
    ],
)
def test_a_code_for_no_value_is_known_however_it_is_printed(keys):
    with serving() as address:
        assert "no valid value" in probe(address, 3, **keys).err


def test_a_serial_number_is_read_from_its_registers():
    with serving() as address:
        found = probe(address, register=8, type="int16", serial_registers="{ address = 10, count = 2 }")
    assert found.json["identity"] == "modbus device 1, S/N 1"


def framed(text):
    data = bytes.fromhex(text)
    return data + FramerRTU.compute_CRC(data).to_bytes(2, "big")


@pytest.mark.parametrize(
    ("keys", "table", "request_", "reply"),
    [
        ({}, "holding", "01 06 0007 0001", "01 06 0007 0001"),
        ({"write_function": 16}, "holding", "01 10 0007 0001 02 0001", "01 10 0007 0001"),
        ({"write_function": 16}, "coil", "01 05 0007 ff00", "01 05 0007 ff00"),
        ({"write_function": [15]}, "coil", "01 0f 0007 0001 01 01", "01 0f 0007 0001"),
    ],
)
def test_each_write_function_and_a_refusal_of_it(keys, table, request_, reply):
    keys |= {"safe": [{"address": 7, "value": 1, "table": table}], "set_register": 0, "type": "int16", "echo": False}
    refusal = framed(f"01 {0x80 | bytes.fromhex(request_)[1]:x} 01")
    said = [(framed(request_), framed(reply)), (framed(request_), refusal)]
    with conversation(installed().drivers["modbus"], said, unit="V", **keys) as source:
        source.check_safe_accepted()
        with pytest.raises(InstrumentError, match="write_function"):
            source.check_safe_accepted()


def test_a_coil_is_read_back_and_a_setpoint_is_written_by_function_6():
    keys = {"safe": [{"address": 7, "value": 0, "table": "coil"}], "set_register": 0, "type": "int16", "echo": False}
    said = [("01 06 0000 0005", "01 06 0000 0005"), ("01 03 0000 0001", "01 03 02 0005")]
    said += [("01 01 0007 0001", "01 01 01 01"), ("01 01 0007 0001", "01 01 01 00")]
    pairs = [(framed(request), framed(reply)) for request, reply in said]
    with conversation(installed().drivers["modbus"], pairs, unit="V", write_function=6, **keys) as source:
        source.set(Quantity.parse("5 V"))
        assert [source.is_safe(), source.is_safe()] == [False, True]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"zero": "[{ address = 1, value = 2, table = 'coil' }]"}, "0 or 1"),
        ({"zero": "[{ address = 1, value = 1, table = 'input' }]"}, "are written"),
        ({"set_register": 0, "safe": "[{ address = 1, value = 0 }]", "write_function": 6}, "in halves"),
    ],
)
def test_a_write_that_cannot_work_is_refused(keys, said):
    assert said in probe("COM1", 2, register=0, type="int32", word_order="ABCD", **keys).err
