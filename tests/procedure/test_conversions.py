import pytest
from support import Fake, cli, sql, values, write

from testexec.api import InstrumentError, Quantity, checked, parse_unit
from testexec.procedure.instruments.conversions import Conversion, reference_ratio

# ITS-90's mercury, gallium and zinc points.
FIXED_POINTS = [(-38.8344, 0.84414211), (29.7646, 1.11813889), (419.527, 2.56891730)]


def convert(keys, reading, wanted="°C", junction=0.0):
    return checked(Conversion, keys, "test").apply(Quantity.parse(reading), parse_unit(wanted), junction).value


@pytest.mark.parametrize(("celsius", "ratio"), FIXED_POINTS)
def test_the_reference_function_and_its_inverse(celsius, ratio):
    assert reference_ratio(celsius) == pytest.approx(ratio, abs=1e-8)
    assert convert({"kind": "sprt", "rtp": "25 Ω"}, f"{25 * ratio:.9f} Ω") == pytest.approx(celsius, abs=1e-5)


def test_an_sprts_own_coefficients_are_applied():
    # W = 2.5686 at zinc, so a = (W − Wr) / (W − 1).
    keys = {"kind": "sprt", "rtp": "25 Ω", "a": (2.5686 - 2.56891730) / 1.5686}
    assert convert(keys, "64.215 Ω") == pytest.approx(419.527, abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "reading", "wanted", "junction", "value", "within"),
    [
        ({"kind": "pt100"}, "60.25584 Ω", "°C", 0, -100, 1e-9),  # 100 (1 − 0.39083 − 0.005775 − 0.0008366)
        ({"kind": "pt100"}, "100 Ω", "°C", 0, 0, 1e-9),
        ({"kind": "pt100"}, "375.704 Ω", "°C", 0, 800, 1e-9),  # 100 (1 + 3.12664 − 0.3696)
        ({"kind": "pt100", "r0": "1 kΩ"}, "1385.055 Ω", "°C", 0, 100, 1e-9),
        ({"kind": "thermocouple", "type": "K", "cold_junction": "0 °C"}, "12.209 mV", "°C", 0, 300, 0.03),
        ({"kind": "thermocouple", "type": "K", "cold_junction": "cj"}, "11.209 mV", "°C", 25, 300, 0.03),  # 1.000 mV
        ({"kind": "pulses", "per_pulse": "2 mm"}, "5 kHz", "km/h", 0, 36, 1e-9),
        ({"kind": "pulses", "per_pulse": "2 mm"}, "12500 pulses", "m", 0, 25, 1e-9),
        ({"kind": "pulses", "per_pulse": "10 mL"}, "5000 pulses", "L", 0, 50, 1e-9),
        ({"kind": "ratio", "ratio": "100 A/V"}, "2500 mV", "A", 0, 250, 1e-9),
    ],
)
def test_conversions(keys, reading, wanted, junction, value, within):
    assert convert(keys, reading, wanted, junction) == pytest.approx(value, abs=within)


@pytest.mark.parametrize("keys", [{"kind": "pt100"}, {"kind": "sprt", "rtp": "25 Ω"}])
@pytest.mark.parametrize("reading", ["0.01 Ω", "1 MΩ"])
def test_a_shorted_or_open_sensor_is_no_temperature(keys, reading):
    with pytest.raises(InstrumentError, match="Check the sensor"):
        convert(keys, reading)


def test_one_scanner_fills_several_roles_and_raw_readings_are_kept():
    replies = {"READ? 1": "0.011209", "READ? 2": "300.5", "READ? 3": "25.0", "OUT?": "0"}
    with Fake(replies) as scanner:
        channel = {"driver": "text", "address": scanner.address, "read": "READ? {channel}"}
        couple = {"kind": "thermocouple", "type": "K", "cold_junction": "junction"}
        furnace = {"set": "SP {value}", "safe": "OFF", "when_safe": {"query": "OUT?", "reply": "0"}}
        instruments = {
            "couple": {**channel, "channel": 1, "unit": "V", "convert": couple},
            "rig": {**channel, "channel": 2, "unit": "°C"},
            "junction": {**channel, "channel": 3, "unit": "°C"},
            "furnace": {**channel, **furnace, "channel": 2, "unit": "°C", "limits": ["0 °C", "400 °C"]},
        }
        write(
            "bench.toml",
            {"instruments": instruments, "roles": {"source": "furnace", "standard": "couple", "uut": "rig"}},
        )
        quick = ["--set", 'points=["300 °C"]', "--set", "settle.hold=0 s"]
        result = cli("run", "tractor/temperature", "--station", "bench.toml", *quick, "--json").json
        assert "couple: text, reads 300.0" in cli("station", "check", "bench.toml").out
    assert values(result, "absolute_error") == [pytest.approx(0.5, abs=0.03)]
    assert sql("SELECT raw, raw_value, raw_unit, unit FROM readings LIMIT 1") == [("0.011209", 0.011209, "V", "°C")]
