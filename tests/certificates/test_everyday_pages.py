"""What the everyday methods' certificates must say, and how their figures are set."""

import shutil
from datetime import datetime

import pytest
from certificates.test_results_pages import SIMPLE, blocks, details, meter, tables, words
from support import ROOT, write

from testexec import api
from testexec.base.words import Text
from testexec.certificates.certificate import certificate
from testexec.certificates.numbering import Issue
from testexec.certificates.standards_table import standards_table
from testexec.rendering.document import Document


def example(name, *settings, sequence=None):
    shutil.copytree(ROOT / "examples" / name, ".", dirs_exist_ok=True)
    sequence = sequence or f"general/{name}"
    api.import_sheet(sequence, "readings.csv", station="station.toml", job="job.toml", settings=settings)
    return details()


def test_a_dial_gauge_has_one_table_with_the_digits_that_were_read():
    facts = example("dial-gauge")
    _, marks = tables(blocks(facts))
    assert marks[0][-3:] == ["Tapping displacement / MPa", "Limit / MPa", "Verdict"]
    assert marks[-1][:5] == ["1.6", "1.63", "1.63", "1.600", "1.63"]
    assert certificate(facts, Issue("C-1", facts.run.row.time), "en").render("html").count(b'"table crowded"') == 1


def test_a_wide_table_is_split_with_no_figure_left_alone():
    limits = "temperature_limits={ deviation = '2 °C', uniformity = '2 °C', fluctuation = '0.5 °C' }"
    _, spreads, *_ = tables(blocks(example("chamber", limits, "decision.rule=simple")))
    assert [head.split()[0] for head in spreads[0]] == [
        "Point",
        "Uniformity",
        "Limit",
        "Fluctuation",
        "Limit",
        "Verdict",
    ]


def test_a_pressure_gauges_series_are_as_read_and_its_raised_U_is_explained():
    found = blocks(example("pressure-c", "limits=[{ error = '0.4 bar' }]"))
    assert tables(found)[0][2][:4] == ["5", "5.004", "5.06", "5.14"]
    assert "U is stated as at least 0.3 % of the span, and U′ as at least 0.6 %" in words(found)
    assert "Deviations from the method None." in words(found)


@pytest.mark.parametrize(
    ("name", "settings", "said"),
    [
        (
            "balance",
            ["limits=[{ error = '9 mg' }]"],
            "(k = 2) Example institute EX-WEIGHTS 2099-12-31 Deviations from the method None.",
        ),
        ("pressure-a", [], "corrected for a head of 0.12 m of a fluid of 855 kg/m³"),
        ("pipette", [], "The water was at 21.5 °C, and the air at 21.8 °C, 1013 hPa and 55 %RH."),
        ("thermometer", [], "The indication is the temperature that IEC 60751 gives for the resistance."),
        ("torque-wrench", [], "The interval W′ is the sum of"),
        ("weights", [], "Nominal class F1"),
    ],
)
def test_a_certificate_says_what_its_figures_rest_on(name, settings, said):
    assert said in words(blocks(example(name, *settings)))


def test_a_pipette_with_no_expansion_is_not_said_to_be_corrected_for_it():
    assert "corrected to 20 °C" not in words(blocks(example("pipette", "expansion=0 1/K")))


def test_a_curve_names_its_method_though_it_has_no_specification():
    rows = (
        f"{x} kN,{cycle},standard,{x} kN\n{x} kN,{cycle},uut,{x / 5 + cycle / 1000} mV"
        for cycle in (1, 2)
        for x in range(0, 101, 10)
    )
    api.import_sheet("general/curve", write("sheet.csv", "\n".join(["point,cycle,role,value", *rows])))
    said = words(blocks(details()))
    assert "Specification Comparison with a standard, and a least-squares fit" in said
    assert "Deviations from the method" in said
    assert "Its residual is the largest in magnitude" in said


def test_a_switch_that_is_set_in_fahrenheit_switches_in_fahrenheit():
    keys = ['range=["32 °F", "212 °F"]', 'points=["140 °F"]', "cycles=2", "step=0.1 K"]
    rows = (
        f"140 °F,{cycle},{stroke},standard,{level} °C"
        for cycle in (1, 2)
        for stroke, level in (("up", 61), ("down", 55))
    )
    sheet = write("sheet.csv", "\n".join(["point,cycle,stroke,role,value", *rows]))
    api.import_sheet("general/switch", sheet, settings=keys)
    [heads, row], *_ = tables(blocks(details()))
    assert heads[1:3] == ["Upper switching value / °F", "Lower switching value / °F"]
    assert [float(cell) for cell in row[1:4]] == [141.8, 131.0, 1.8]


def test_a_meters_chart_says_what_its_labels_are_and_its_standards_data_sheet_is_named_in_words():
    facts = meter(SIMPLE)
    [row] = facts.run.standards
    _, listed = standards_table([row._replace(accuracy="MPE: Fluke 5520A, 1 y")], row.name)
    assert listed[3].zh == "按 Fluke 5520A 的 1 年技术指标"
    [chart] = (block["svg"] for block in blocks(facts) if block["type"] == "figure")
    assert ">Point<" in chart


def test_a_browser_is_given_the_count_of_pages_to_print():
    page = Document("certificate", Text("Title"), "C-1", "en", datetime(2026, 1, 1)).render("html").decode()
    assert '" counter(pages) "' in page
