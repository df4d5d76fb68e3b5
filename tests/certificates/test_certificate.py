import base64
import csv
import json
import os
import re
from pathlib import Path

import openpyxl
import pytest
from certificates.laboratory import (
    JOB,
    STANDARD,
    approve,
    calibrated,
    described,
    filled_sheet,
    pages,
    rigs_and_the_rest,
    says,
    squeezed,
    station,
)
from dsi_unit import DsiUnit
from lxml import etree, html
from pypdf import PdfReader
from support import cli, write

from testexec.dcc.dsi_units import dsi_unit

SCHEMA = Path(os.environ.get("TESTEXEC_DCC_SCHEMA") or "none").absolute()
SPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}


@pytest.mark.parametrize(
    ("rig", "specification"),
    [
        ("tractor/all", "JJFZ(机械) 014-2022 拖拉机可靠性加载试验台校准规范"),
        ("emu/all", "JJF(吉) 154-2025 动车运行参数校准规范"),
        ("speedometer/all", "JJF 1193-2008 非接触式汽车速度计校准规范"),
    ],
)
def test_every_item_of_the_three_content_lists_is_there(rig, specification):
    facts = described(rig)
    facts["job"]["environment"] = {"temperature": "45 °C", "humidity": "48 %RH"}
    calibrated(sequence=rig, sheet=filled_sheet(rig), **facts)
    number = approve().json["number"]
    cli("certificate", "last", "-o", "out.pdf")
    says(
        "out.pdf",
        *("校准证书", "Calibration Certificate", "示例计量所", "1 Gauge Road", "L9999", "Depot 4"),
        *("Example Works", "2 Rail Street", "Test rig", "TR-1", "SN-42", "Rigs Ltd", "2026-02-27", "2026-03-01"),
        *("as delivered", specification, "Reference meter", "National institute NIM-123", "2026-09-30"),
        *("Ambient temperature 45 °C", "48 %RH", "The ambient temperature was 45 °C, outside"),
        *(
            "Results: As found",
            "示值误差",
            "expanded uncertainty",
            "Pointer sticks slightly",
            "12 个月",
            "Date of issue 20",
        ),
        *("校准员", "Li", "核验员", "Wang", "批准人", "Zhao, Head of laboratory"),
        *("校准结果仅对被校对象有效", "may not be reproduced except in full"),
    )
    every = pages("out.pdf")
    assert min(map(len, every)) > 250 and not re.search("missing|未填写|station|testexec|\\bref\\b", "".join(every))
    for index, page in enumerate(every, 1):
        assert number in page and f"Page{index}of{len(every)}" in page and "DRAFT" not in page
    assert b"pdfaid" in PdfReader("out.pdf").xmp_metadata.stream.get_data()


@pytest.fixture(scope="module")
def schema():
    if not SCHEMA.exists():
        assert not os.environ.get("CI"), "CI must validate against the DCC schema"
        pytest.skip("the DCC schema is not beside the project")

    class Local(etree.Resolver):
        def resolve(self, url, _, context):
            name = url.rpartition("/")[2].replace("v2.2.1.xsd", "quantitykind.xsd")
            return self.resolve_filename(str(SCHEMA / name), context) if (SCHEMA / name).exists() else None

    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(Local())
    return etree.XMLSchema(etree.parse(str(SCHEMA / "dcc.xsd"), parser))


@pytest.mark.parametrize("sequence", rigs_and_the_rest())
def test_every_sequence_gives_a_certificate_and_a_record(sequence):
    fewer = ['--set=functions=["dci"]'] if sequence in ("general/multimeter", "general/source") else []
    result = cli("run", sequence, "--sim", *fewer, "--json").json
    for command, name in (("certificate", "c.pdf"), ("record", "r.pdf")):
        cli(command, "last", "-o", name, "--lang", "zh")
        reader = PdfReader(name)
        assert all("SIMULATED" in reader.pages[index].extract_text() for index in (0, -1))
    cli("certificate", "last", "-o", "c.xml")
    errors = etree.parse("c.xml").xpath("//dcc:quantity[@refType='basic_measurementError']/si:real", namespaces=SPACES)
    is_reversed = sequence in ("general/pipette", "general/switch")  # so it is no basic_measurementError
    assert len(errors) == sum(
        "error" in p["figures"] or (not p["error"] and "conditions" not in p)
        for item in result["items"]
        for p in item["points"]
        if not is_reversed
    )
    for real in errors:
        assert float(real.findtext(".//si:valueExpandedMU", namespaces=SPACES)) > 0
    written = etree.parse("c.xml")
    assert [unit for unit in set(written.xpath("//si:unit/text()", namespaces=SPACES)) if not DsiUnit(unit).valid] == []
    declared = " ".join(written.xpath("//dcc:refTypeDefinition//text()", namespaces=SPACES))
    ours = {kind for kinds in written.xpath("//@refType") for kind in kinds.split() if not kind.startswith("basic_")}
    assert [kind for kind in ours if f"{kind}: " not in declared] == []


def test_the_dcc_has_in_data_what_the_page_has_in_words(schema):
    uut = {"asset_number": "A-1", "condition_on_receipt": "worn", "resolution": "1 mV"}
    job = {"kind": "verification", "order_number": "PO-1", "decision": {"rule": "simple"}, "uut": uut}
    ac = 'settings=[{ function = "acv", range = "10 V", level = "10 V", frequency = "1 kHz" }]'
    cli("run", "general/multimeter", "--sim", "--set", ac, "--job", write("job.toml", job), status=None)
    cli("certificate", "last", "-o", "c.xml")
    written = etree.parse("c.xml")
    schema.assertValid(written)

    def said(path):
        return written.xpath(f"{path}/text()", namespaces=SPACES)

    assert said("//*[@refType='testexec_orderNumber' or @refType='testexec_assetNumber']/dcc:value") == ["PO-1", "A-1"]
    assert said("//dcc:statement[contains(@refType, 'basic_conformity')]/dcc:conformity") in (["pass"], ["fail"])
    assert {"\\kilo\\hertz"} <= set(said("//dcc:list//*[@refType='testexec_condition_frequency']//si:unit"))
    assert {"\\volt"} <= set(said("//dcc:list//*[@refType='testexec_condition_range']//si:unit"))


def test_the_dcc_shows_that_an_error_within_its_limits_fails_for_its_repeatability(schema):
    keys = {"family": "voltage", "points": ["100 V"], "range": ["0 V", "400 V"], "express": "absolute", "cycles": 2}
    keys |= {"report": ["repeatability"], "limits": [{"error": "1 V", "repeatability": "0.1 V"}]}
    rows = "".join(f"100 V,{cycle},standard,100,V\n100 V,{cycle},uut,{99.1 + 0.6 * cycle:.1f},V\n" for cycle in (1, 2))
    sheet, job = "point,cycle,role,value,unit\n" + rows, {**JOB, "decision": {"rule": "simple"}}
    calibrated(sequence=write("own.toml", keys), sheet=sheet, job=job, status=1)
    cli("certificate", "last", "-o", "c.xml")
    written = etree.parse("c.xml")
    schema.assertValid(written)
    [spread] = written.xpath("//*[@refType='testexec_repeatability']", namespaces=SPACES)
    assert spread.findtext(".//dcc:conformity", namespaces=SPACES) == "fail"
    assert spread.findtext(".//*[@refType='basic_toleranceLimitUpper']//si:value", namespaces=SPACES) == "0.1"


def test_the_dcc_is_valid_as_a_draft_as_issued_and_as_amended(schema):
    def check(*flags):
        cli("certificate", "last", "-o", "c.xml", *flags)
        schema.assertValid(etree.parse("c.xml"))

    for rig in ("tractor/all", "emu/all", "speedometer/all"):
        cli("run", rig, "--sim", "--job", write("job.toml", {"decision": {"rule": "four-way"}}), status=None)
        check()
    cli("run", "tractor/dc-voltage", "--sim", "--fault", "dead@0", status=3)
    check("--lang", "en")
    calibrated()
    approve()
    cli("amend", "last", "--job", write("job.toml", {"customer": {"name": "Other"}}), "--reason", "wrong name")
    approve()
    check("--lang", "zh")


@pytest.mark.parametrize(
    ("unit", "spelling", "factor"),
    [
        ("km/h", r"\kilo\metre\hour\tothe{-1}", 1),
        ("r/min", r"\minute\tothe{-1}", 1),
        ("N·m", r"\newton\metre", 1),
        ("daN", r"\deca\newton", 1),
        ("kg/h", r"\kilogram\hour\tothe{-1}", 1),
        ("bar", r"\pascal", 1e5),
    ],
)
def test_d_si_units(unit, spelling, factor):
    assert dsi_unit(unit) == (spelling, factor, 0)


def test_a_bare_draft_shows_what_is_missing_on_marked_pages():
    cli(
        "import", "tractor/dc-voltage", write("s.csv", "point,role,value,unit\n200 V,standard,200,V\n200 V,uut,200.6,V")
    )
    cli("certificate", "last", "-o", "out.pdf", "--lang", "en")
    says("out.pdf", "Customer [missing]", "[not signed]")
    assert all("DRAFT" in page and "SIMULATED" not in page for page in pages("out.pdf"))


def test_rounding_is_the_same_in_every_format():
    # At 200 V: a third of 1 % as a rectangle is 0.19245 %, and with 0.1 V steps U = 0.387 %.
    calibrated()
    for name in ("c.pdf", "c.html", "c.xml"):
        cli("certificate", "last", "-o", name, "--lang", "en")
    cli("record", "last", "-o", "r.xlsx", "--lang", "en")
    cli("export", "last", "-o", "e.csv")
    says("c.pdf", "Error / % 0.30 0.06", "Urel (k = 2) / % 0.39 0.39")
    assert "Error/%0.300.06Urel(k=2)/%0.390.39" in squeezed(
        html.fromstring(Path("c.html").read_text("utf-8")).text_content()
    )
    real = etree.parse("c.xml").xpath("//dcc:quantity[@refType='basic_measurementError']/si:real", namespaces=SPACES)[0]
    assert "".join(real.itertext()).split() == ["0.30", "\\percent", "0.39", "2", "0.95"]
    assert ("0.30", "0.06") in [row[1:3] for row in openpyxl.load_workbook("r.xlsx")["record"].values]
    with open("e.csv", encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert (float(row["error"]), row["error_rounded"], row["U_rounded"]) == (pytest.approx(0.3), "0.30", "0.39")
    assert "0.30 %  0.39 %" in cli("results", "last").out


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", '#include "x.typ" $a$ *b*', "A & B", "=1+1", "x" * 3000])
def test_names_stay_text_in_every_format(name):
    calibrated(job={**JOB, "customer": {"name": name}, "uut": {"serial": name}, "operator": name})
    for file in ("c.pdf", "c.html", "c.xml"):
        cli("certificate", "last", "-o", file)
    for command, file in (("record", "r.xlsx"), ("export", "e.xlsx"), ("export", "e.csv"), ("export", "e.json")):
        cli(command, "last", "-o", file)
    assert "".join(pages("c.pdf")).count(squeezed(name)[:300]) >= 2
    page = html.fromstring(Path("c.html").read_text("utf-8"))
    assert name in page.text_content() and not page.xpath("//script | //*[@src][not(starts-with(@src, 'data:'))]")
    assert name in etree.parse("c.xml").xpath("//dcc:customer/dcc:name/dcc:content/text()", namespaces=SPACES)
    for file in ("r.xlsx", "e.xlsx"):
        cells = [cell for sheet in openpyxl.load_workbook(file) for row in sheet for cell in row if cell.value == name]
        assert cells and {cell.data_type for cell in cells} == {"s"}
    with open("e.csv", encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["uut"] == "'" * (name[0] == "=") + name
    assert json.loads(Path("e.json").read_text("utf-8"))["serials"] == name


def test_a_character_that_no_font_has_is_spelled_out():
    calibrated(job={**JOB, "customer": {"name": "Works 😀\x07"}})
    cli("certificate", "last", "-o", "c.pdf")
    says("c.pdf", "Works [U+1F600]\\x07")


def test_a_laboratory_adds_its_logo_and_replaces_the_template():
    pixel = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg=="
    Path("logo.png").write_bytes(base64.b64decode(pixel))
    Path("own").mkdir()
    calibrated(bench=station(logo="logo.png", templates="own"))
    cli("certificate", "last", "-o", "c.pdf")
    assert len(PdfReader("c.pdf").pages[0].images) == 1
    write("own/certificate.typ", "Our own #json(bytes(sys.inputs.paper)).number")
    cli("certificate", "last", "-o", "c.pdf")
    says("c.pdf", "Our own DRAFT-")
    before = Path("c.pdf").read_bytes()
    write("own/certificate.typ", "#oops")
    assert "certificate.typ: the PDF cannot be made" in cli("certificate", "last", "-o", "c.pdf", status=2).err
    assert Path("c.pdf").read_bytes() == before
    assert "cannot be written" in cli("certificate", "last", "-o", "nowhere/c.xml", status=2).err


def test_as_left_shows_the_as_found_results_too():
    found = calibrated().json["run"]
    left = "point,role,value,unit\n200 V,standard,200,V\n200 V,uut,200.1,V"
    calibrated(sheet=left, job={**JOB, "condition": "as-left", "as_found_run": found})
    cli("certificate", "last", "-o", "c.pdf", "--lang", "en")
    says("c.pdf", "Results: As found", "Error / % 0.30 0.06", "Results: As left", "Error / % 0.05")


def test_an_overdue_standard_needs_a_reason_which_shows():
    bench = station({**STANDARD, "certificate": {"number": "OLD", "due": "2026-02-28"}})
    assert "was due for calibration on 2026-02-28" in calibrated(bench=bench, status=2).err
    calibrated("--override", "checked against its twin", bench=bench)
    cli("certificate", "last", "-o", "c.pdf")
    says("c.pdf", "Used all the same: checked against its twin")
    assert "OVERDUE" in cli("standards").out and cli("standards", "--station", bench, "--json").json[0]["days_left"] < 0


def test_the_record_keeps_superseded_and_corrected_readings():
    calibrated()
    cli("correct", cli("readings", "last", "--json").json[1]["id"], "200.8", "--reason", "misread", "--by", "Wang")
    cli("record", "last", "-o", "r.pdf", "--lang", "en")
    says("r.pdf", "200.6 V Li superseded", "200.8 V Wang correction: misread", "Error / % 0.40", "rectangular")


@pytest.mark.parametrize(
    ("sequence", "constant", "ideal"),
    [
        ("emu/pressure-transmitter", "16 mA / 2 MPa × (standard's value − 0 MPa) + 4 mA", True),
        ("brake/force", "L = 1225 mm", False),
    ],
)
def test_an_ideal_output_is_headed_so_and_a_models_constants_are_given(sequence, constant, ideal):
    cli("run", sequence, "--sim")
    said = {}
    for paper in ("certificate", "record"):
        cli(paper, "last", "-o", f"{paper}.html", "--lang", "en")
        said[paper] = html.parse(f"{paper}.html").getroot().text_content()
    assert constant in said["record"]
    assert ("Ideal output" in said["certificate"], constant in said["certificate"]) == (ideal, True)


def test_the_dcc_tells_levels_from_differences_and_gives_the_limits():
    method = {
        "family": "temperature",
        "points": ["212 °F"],
        "limits": [{"error": "1 °C"}],
        "decision": {"rule": "simple"},
    }
    calibrated(
        sequence=write("own.toml", method), sheet="point,role,value\n212 °F,standard,212.0 °F\n212 °F,uut,212.9 °F"
    )
    cli("certificate", "last", "-o", "c.xml")
    found = {
        quantity.get("refType"): (float(quantity.findtext("{*}real/{*}value")), quantity.findtext("{*}real/{*}unit"))
        for quantity in etree.parse("c.xml").iterfind(".//{*}results//{*}quantity")
    }
    assert found["basic_nominalValue"] == (pytest.approx(373.15), r"\kelvin")
    assert (found["basic_referenceValue"], found["basic_measuredValue"]) == (
        (100, r"\degreecelsius"),
        (100.5, r"\degreecelsius"),
    )
    assert (found["basic_measurementError"], found["basic_acceptanceLimitLower"]) == (
        (0.5, r"\kelvin"),
        (-1, r"\kelvin"),
    )
