"""What makes a certificate the laboratory's own: its language, numbers, pictures and cover, and the job's keys."""

import json
import re
import shutil
import tomllib
from datetime import date, datetime
from pathlib import Path

import pytest
from certificates.keys import PASSPHRASE, key_file
from certificates.laboratory import JOB, calibrated, pages, station
from certificates.signing import approve, checked, imported, issue, opened, refused, sign
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from lxml import html
from support import ROOT, cli, sql, write

from testexec.base.keys import KeyCertificate, load_key
from testexec.base.personal_names import name_in
from testexec.base.toml_files import checked as validated
from testexec.bench.laboratory import Laboratory
from testexec.preparation import prefill
from testexec.procedure.keys.job import Job
from testexec.rendering import document
from testexec.store.queries.signoffs import signed_message

ORDERED = {
    **JOB,
    "order_number": "PO-5521",
    "uut": {**JOB["uut"], "asset_number": "A-0093", "condition_on_receipt": "glass scratched"},
}
ISSUED_TO = "051@张三@Z000000000000000000@1"


@pytest.fixture
def no_pdf(monkeypatch):
    monkeypatch.setattr(document, "to_pdf", lambda *_: b"")


def pictures(**keys):
    for name in ("mark", "seal", "zhao", "other"):
        write(f"{name}.svg", f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9" id="{name}"/>')
    signatures = {"Zhao": "zhao.svg", "Nobody": "other.svg"}
    return station(**{"accreditation_mark": "mark.svg", "seal": "seal.svg", "signatures": signatures, **keys})


def page(name, *flags):
    cli("certificate", name, "-o", "c.html", *flags)
    return html.parse("c.html")


def test_the_station_gives_the_language_of_documents(monkeypatch):
    calibrated(bench=station(language="zh"))
    assert page("last").findtext(".//h1") == "校准证书"
    assert page("last", "--lang", "en").findtext(".//h1") == "Calibration Certificate"
    cli("record", "last", "-o", "r.html")
    cli("history", "SN-42", "-o", "h.html")
    assert all(html.parse(name).findtext(".//h1").isalpha() for name in ("r.html", "h.html"))
    monkeypatch.setenv("TESTEXEC_LANG", "zh")
    cli("new", "station", "tractor/dc-voltage", "-o", "new.toml")
    assert tomllib.loads(Path("new.toml").read_text(encoding="utf-8"))["laboratory"]["language"] == "zh"


def test_each_pattern_counts_by_itself_and_its_numbers_are_found(no_pdf):
    patterns = ("JL{yy}/{serial:3}.{code}", "JL{yy}/{serial:3}T.{code}", "JL{yy}/{serial:3}.{code}")
    numbers = [issue(imported(bench=station(numbering=pattern))) for pattern in patterns]
    year = f"{date.today():%y}"
    assert [number[:-7] for number in numbers] == [f"JL{year}/001", f"JL{year}/001T", f"JL{year}/002"]
    assert len(cli("runs", numbers[2][-6:], "--json").json) == 1
    assert cli("certificate", numbers[0].lower(), "-o", "c.html", "--json").json["number"] == numbers[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"numbering": "JL{year}-{serial}"}, "keeps two certificates from having one number"),
        ({"numbering": {"notice": "{serial}{code}{code}"}}, "once"),
        ({"numbering": "{yaer}-{serial}-{code}"}, "year"),
        ({"numbering": "Draft-{serial}-{code}"}, "not like a draft"),
        ({"numbering": "A | {serial}-{code}"}, "no space"),
        ({"accreditation_mark": "mark.png"}, "goes with its number"),
    ],
)
def test_an_unsound_key_is_refused(keys, message):
    with refused(message):
        validated(Laboratory, keys, "the station")


def test_a_seal_that_is_no_picture_is_refused_before_any_work():
    write("seal.png", "text")
    said = " ".join(calibrated(bench=station(seal="seal.png"), status=2).err.split())
    assert "laboratory.seal" in said and "must be PNG, JPEG or SVG" in said


def test_only_an_issued_certificate_bears_the_seal_and_the_signatures(no_pdf):
    def counts(found):
        return [len(found.xpath(f"//*[@class='{name}']/img")) for name in ("mark", "seal", "hand")]

    run = checked(imported(bench=pictures(signatures={"Li": "other.svg", "Zhao": "zhao.svg"})))
    assert counts(page(run)) == [1, 0, 0]
    assert counts(page(approve(run))) == [1, 1, 2]


def test_no_mark_is_printed_where_nothing_is_accredited():
    calibrated(bench=pictures(scope=[{"range": ["0 A", "1 A"], "U": "1 mA"}]))
    assert page("last").xpath("//*[@class='mark']") == []


@pytest.mark.parametrize("changed", ["seal.svg", "own/words.json"])
def test_a_signature_covers_the_pictures_and_the_templates(changed, no_pdf):
    Path("own").mkdir()
    write("own/cover.typ", '#json("words.json")')
    write("own/words.json", "1")
    run = checked(imported(bench=pictures(templates="own")))
    write("own/notes.txt", "This is no part of it.")
    before = Path(changed).read_text(encoding="utf-8")
    write(changed, before + " ")
    with refused("changed since Li signed"):
        approve(run)
    write(changed, before)
    Path("own").rename("away")
    with refused("cannot be issued.*folder of templates is not there"):
        approve(run)
    Path("away").rename("own")
    assert approve(run)


def test_a_seal_that_changes_while_the_files_are_made_stops_the_issue(monkeypatch):
    def make_pdf_while_somebody_saves_a_seal(*_):
        shutil.copy("other.svg", "seal.svg")
        return b""

    run = checked(imported(bench=pictures()))
    monkeypatch.setattr(document, "to_pdf", make_pdf_while_somebody_saves_a_seal)
    with refused("changed since Li signed"):
        approve(run)
    assert sql("SELECT number FROM certificates UNION SELECT number FROM certificate_files") == []


def test_a_lost_folder_of_templates_is_not_replaced_by_the_bundled_ones():
    Path("own").mkdir()
    calibrated(bench=station(templates="own"))
    Path("own").rmdir()
    said = cli("certificate", "last", "-o", "c.html", status=2).err
    assert "own: the station's folder of templates is not there" in said


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ("{% endfor %}", "Encountered unknown tag 'endfor'"),
        ("{{ titel }}", "'titel' is undefined"),
        ("{{ title + 1 }}", "can only concatenate str"),
        ("{{ 1 / blocks | length }}", "division by zero"),
    ],
)
def test_a_slip_in_a_template_is_named_by_its_line(slip, message):
    write("certificate.html", f"<h1>{{{{ title }}}}</h1>\n{slip}")
    paper = document.Document("certificate", "Title", "1", "en", datetime(2026, 3, 1), templates=".")
    with refused(f"^certificate.html, line 2: {message}.*Mend the template"):
        paper.write(Path("c.html"))
    assert not Path("c.html").exists()


def test_a_key_signs_the_hash_of_the_pictures():
    key_file("li", "Li")
    run = imported(bench=pictures())
    sign(run, "calibrated", "", key=load_key(Path("li.p12"), PASSPHRASE))
    with opened(run) as (store, _):
        row = store.row("SELECT * FROM signoffs")
    signer = KeyCertificate.from_pem(row["key_certificate"])
    assert signer.confirms(row["signature"], signed_message(row))
    assert not signer.confirms(row["signature"], signed_message({**row, "stationery": "0" * 64}))


def test_the_example_cover_goes_in_front_and_a_template_gets_the_facts_by_name():
    shutil.copytree(ROOT / "docs/house", "own")
    write("own/cover.html", "<pre>{{ facts | tojson }}</pre>")
    calibrated(job={**ORDERED, "decision": {"rule": "simple"}}, bench=station(templates="own", language="en"))
    cli("certificate", "last", "-o", "c.pdf")
    cover, first, *_ = pages("c.pdf")
    assert "CustomerExampleWorks" in cover and "OrdernumberPO-5521" in cover and "DRAFT" in cover
    assert "Assetnumber" in first
    facts = json.loads(page("last").findtext(".//pre"))
    assert (facts["verdict"], facts["uut"]["serial"]) == ("pass", "SN-42")
    assert facts["standards"][0]["certificate"] == "NIM-123"
    error = next(each for each in facts["results"][0]["figures"] if each["name"] == "error")
    assert (error["point"], error["value"], error["unit"]) == ("200 V", "0.30", "%")
    write("own/cover.typ", "#oops")
    assert "cover.typ" in cli("certificate", "last", "-o", "c.pdf", status=2).err


def test_the_order_the_asset_and_its_condition_are_printed_found_and_remembered(monkeypatch):
    run = imported(job=ORDERED)
    said = page(run).getroot().text_content()
    for word in ("PO-5521", "A-0093", "scratched"):
        assert word in said
        assert [each["run"] for each in cli("runs", word, "--json").json] == [run]

    def remembered(serial):
        with opened(run) as (store, like):
            job = prefill.prefill_for(store, [serial], like).job
        return job.get("order_number"), job["uut"].get("asset_number"), job["uut"].get("condition_on_receipt")

    assert remembered("SN-42") == ("PO-5521", "A-0093", "glass scratched")
    assert remembered("SN-43") == ("PO-5521", None, None)
    monkeypatch.setattr(prefill, "local_date", lambda _: date(2020, 1, 1))
    assert remembered("SN-42") == (None, "A-0093", None)


def test_another_customers_uut_is_not_under_the_jobs_order():
    uuts = [{}, {"customer": {"name": "Other"}}, {"customer": {"name": "Other"}, "order_number": "X"}]
    job = validated(Job, {**ORDERED, "uut": uuts}, "the job")
    assert [job.order_of(uut) for uut in job.uut] == ["PO-5521", "", "X"]


@pytest.mark.parametrize(
    "given",
    [ISSUED_TO, "041@0000000000000000000@张三@00000001", "CFCA@张三@Z00@1", "张三(00000000000000000X)", "张三"],
)
def test_a_name_is_taken_out_of_a_common_name(given):
    assert name_in(given) == "张三"


@pytest.mark.parametrize("stored_whole", [False, True])
def test_no_document_prints_a_signers_identity_number(stored_whole, monkeypatch):
    key_file("zhang", ISSUED_TO)
    run = imported()
    with monkeypatch.context() as as_release_2:
        if stored_whole:
            as_release_2.setattr(KeyCertificate, "name", KeyCertificate.common_name)
        sign(run, "calibrated", "" if stored_whole else ISSUED_TO, key=load_key(Path("zhang.p12"), PASSPHRASE))
    assert sql("SELECT person FROM signoffs") == [(ISSUED_TO if stored_whole else "张三",)]
    cli("verify")
    for command, name in (("certificate", "c.html"), ("certificate", "c.xml"), ("record", "r.html")):
        cli(command, run, "-o", name)
        assert re.findall("张三|Z0000", Path(name).read_text(encoding="utf-8"))[-1:] == ["张三"]


def test_a_key_for_rsa_pss_alone_is_refused():
    key_file("pss", "Zhao", rsa.generate_private_key(65537, 2048), rsa_padding=padding.PSS)
    with refused("only for RSA-PSS"):
        load_key(Path("pss.p12"), PASSPHRASE)
