"""Other laboratories' DCCs: conditions, unmarked columns, older refTypes and a thermometer's coefficients."""

import pytest
from dcc.test_dcc_input import column, corrections, document, entry, imported, name, of, quantities, real, station
from pytest import approx
from support import cli, points

from testexec.metrology.curve import Curve

OHM, CELSIUS, HZ = r"\ohm", r"\degreecelsius", r"\hertz"


def named(title, body):
    return f"<quantity>{name(title)}{body}</quantity>"


def influence(title, body):
    condition = f"<influenceCondition>{name(title)}<data><quantity>{body}</quantity></data></influenceCondition>"
    return f"<influenceConditions>{condition}</influenceConditions>"


def refusal(xml, **certificate):
    return cli("standards", "--station", station(xml, certificate), status=2).err


def volts(more, errors="0.02 0.82"):
    return quantities(referenceValue=column("100 300"), measurementError=column(errors, U="0.01") + more)


def single(level, title="", more=""):
    body = quantities(referenceValue=real(level), measurementError=real(0.02, U=0.01))
    return f"<list>{name(title)}{body}{more}</list>"


HERTZ = column("50 100000", r"\hertz")
NOTE = f"<measurementMetaData><metaData><data>{named('Frequency', HERTZ)}</data></metaData></measurementMetaData>"
AT_TWO_FREQUENCIES = {
    "column": volts("") + named("Frequency", HERTZ),
    "list's condition": volts("") + influence("Frequency", HERTZ),
    "column's condition": volts(influence("Frequency", HERTZ)),
    "metadata": volts(NOTE),
    "text": volts("") + named("Frequency", "<charsXMLList>DC AC</charsXMLList>"),
    "points": "".join(single(v, more=named("Frequency", real(f, r"\hertz"))) for v, f in ((100, 50), (300, 400))),
    "outer lists": "".join(
        f"<list>{influence('Frequency', real(f, HZ))}{single(v)}</list>" for v, f in ((100, 50), (300, 400))
    ),
}


@pytest.mark.parametrize("place", AT_TWO_FREQUENCIES)
def test_rows_under_different_conditions_are_one_table_only_as_the_station_chooses(place):
    xml = of(f"<list>{AT_TWO_FREQUENCIES[place]}</list>")
    assert "different conditions, so they cannot be one table: Frequency is" in refusal(xml)
    where = {"frequency": "DC" if place == "text" else "0.05 kHz"}
    assert corrections(xml, {"where": where}) == [("100.02 V", "-0.02 V", "0.01 V")]


@pytest.mark.parametrize("titles", [("100 V, 50 Hz", "300 V, 400 Hz"), ("DC", "AC"), ("Range 1", "Range 2")])
def test_points_that_are_named_for_their_conditions_are_not_pooled(titles):
    assert "different conditions" in refusal(of(single(100, titles[0]) + single(300, titles[1])))


@pytest.mark.parametrize("titles", [("Point 1", "Point 2"), ("100 V, 50 Hz", "300 V, 50 Hz")])
def test_points_that_are_named_for_their_number_or_level_are_one_table(titles):
    assert len(corrections(of(single(100, titles[0]) + single(300, titles[1])))) == 2


def test_a_column_is_no_condition_if_it_is_a_limit_or_the_station_says_so():
    xml = of(volts("") + named("Tolerance", column("1 3")) + named("Spread", column("0.001 0.002")))
    assert "Spread is 0.001 V, 0.002 V" in refusal(xml)
    assert len(corrections(xml, {"columns": {"ignored": ["spread"]}})) == 2


UNMARKED = of(named("Applied", column("10.00 20.00")) + named("Shown", column("10.40 20.20", U="0.04")))
RESISTOR = of(named("V.m.", real("0.99999408", r"\kilo\ohm", "1.5E-07")))


def test_the_station_says_which_column_is_which():
    keys = {"columns": {"reference": "applied", "measured": "#2"}}
    [point] = points(imported(station(UNMARKED, keys), 10.4).json)
    assert point["absolute_error"]["value"] == approx(0.4)
    assert cli("verify", "--recompute").status == 0


def test_the_station_gives_a_measures_nominal_value():
    keys = {"columns": {"nominal": "1000 Ω", "value": "V.m."}}
    assert corrections(RESISTOR, keys) == [("1000 Ω", "-0.00592 Ω", "0.00015 Ω")]


def test_a_nominal_value_in_words_is_read_from_version_2():
    data = named("Nominal", "<noQuantity><content>10 g</content></noQuantity>")
    xml = of(data + named("Mass", real("10.000006E-3", r"\kilogram", "4E-9"))).replace("3.2.1", "2.4.0")
    assert corrections(xml, {"columns": {"nominal": "Nominal", "value": "Mass"}}) == [("10 g", "6e-06 g", "4e-06 g")]


def results(*parts):
    listed = "".join(f'<result refType="{kind}"><data>{data}</data></result>' for kind, data in parts)
    return document(f"<measurementResult><results>{listed}</results></measurementResult>")


def weight(value, deviation):
    given = {"nominalValue": real(500, r"\gram"), "measurementValue": real(value, r"\gram", 0.0008)}
    given["measurementDeviation"] = real(deviation, r"\milli\gram", 0.5)
    return "".join(f'<quantity refType="{kind}">{body}</quantity>' for kind, body in given.items())


def test_a_weight_in_the_older_reftypes_gives_its_conventional_mass_and_the_larger_U():
    xml = results(("mass", weight("499.9990", "-1.0")), ("conventionalMass", weight("500.0012", "1.2")))
    assert corrections(xml) == [("500 g", "0.0012 g", "0.0008 g")]


def thermometer(B="-5.8e-7", ohms="100.020 119.430 138.550", U="0.004 0.006 0.008", more=()):
    """By hand, 100.02 (1 + 0.00391 t - 5.8e-7 t²) is 100.02, 119.428881 and 138.547704 Ω at 0, 50 and 100 °C."""
    table = quantities(referenceValue=column("0 50 100", CELSIUS), measuredValue=column(ohms, OHM, U))
    given = named("R0", real(100.02, OHM)) + named("A", real(0.00391, r"\kelvin\tothe{-1}"))
    return results(
        ("table", table), ("fit", given + named("B", B if "<" in B else real(B, r"\kelvin\tothe{-2}"))), *more
    )


@pytest.mark.parametrize("keys", [{}, {"item": "table"}, {"item": "fit"}])
def test_a_thermometers_coefficients_are_a_curve_with_the_range_and_the_largest_u_of_their_table(keys):
    curve = Curve.model_validate(entry(thermometer(), keys)["curve"])
    assert curve.x(119.428881).to("°C") == approx(50, abs=1e-6)
    assert [str(end) for end in curve.range] == ["0 °C", "100 °C"]
    assert [curve.u(t) for t in (0, 50, 100)] == approx([(0.004**2 + 0.002296**2 / 3) ** 0.5] * 3)


REFUSED = {
    "unknown column 'Shwon'. Did you mean 'Shown'?": (UNMARKED, {"columns": {"measured": "Shwon"}}),
    "names this one twice": (UNMARKED, {"columns": {"measured": "Shown", "reference": "#2"}}),
    "Say which column is which": (results(("mass", weight("499.9990", "-1.0"))), {}),
    "far from the nominal value": (RESISTOR, {"columns": {"nominal": "1 Ω", "value": "V.m."}}),
    "deviation does not agree": (results(("conventionalMass", weight("500.0012", "-1.2"))), {}),
    "unknown condition 'Range'": (of(AT_TWO_FREQUENCIES["column"]), {"where": {"Range": "1 V"}}),
    "It has: 50 Hz, 100000 Hz": (of(AT_TWO_FREQUENCIES["column"]), {"where": {"Frequency": "60 Hz"}}),
    "at 50 °C its coefficients miss": (thermometer(B="5.8e-7"), {}),
    "no expanded uncertainty": (thermometer(U=None), {}),
    "B: it has several values": (thermometer(B=column("1 2", r"\one")), {}),
    "belong together": (thermometer(more=[("other", named("x", real(1)))]), {"item": "fit"}),
    "need their table": (thermometer().replace("basic_measuredValue", ""), {}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_certain_is_refused(message):
    xml, keys = REFUSED[message]
    assert message in refusal(xml, **keys)


def test_coefficients_beside_a_table_of_errors_leave_it_a_table():
    coefficients = "".join(named(symbol, real(1, OHM)) for symbol in ("R0", "A", "B"))
    assert len(corrections(of(f"<list>{volts('')}</list>{coefficients}"))) == 2
