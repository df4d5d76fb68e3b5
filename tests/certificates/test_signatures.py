"""Signing with keys, the lists of who may sign, and what waits, as docs/how-to/sign.md says."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from certificates.keys import PASSPHRASE, key_file
from certificates.laboratory import JOB, calibrated, says, station
from certificates.signing import imported, pair, sheets
from certificates.test_certificate import schema  # noqa: F401
from cryptography.hazmat.primitives.asymmetric import rsa
from lxml import etree
from support import cli, sql, write

from testexec.certificates.signing import sign_off
from testexec.preparation.request import read_station
from testexec.store.database import Store
from testexec.store.journal import link_hash
from testexec.store.verify import chain

LISTS = {"checkers": ["wang.pem"], "approvers": ["zhao.pem"]}
ISSUED = {}


@pytest.fixture(autouse=True)
def _keys(monkeypatch):
    monkeypatch.setenv("TESTEXEC_KEY_PASSWORD", PASSPHRASE)
    monkeypatch.setattr(sign_off, "FORMATS", ("xml",))
    key_file("wang", "Wang")
    key_file("zhao", "Zhao")


@pytest.fixture(params=["ec", "rsa"])
def issued(request, monkeypatch):
    """A store with one certificate, approved with zhao.p12. Its bilingual files are c.pdf and c.xml."""
    if request.param not in ISSUED:
        monkeypatch.setattr(sign_off, "FORMATS", ("pdf", "xml"))
        if request.param == "rsa":
            key_file("zhao", "赵雷", rsa.generate_private_key(65537, 2048))
            monkeypatch.setattr(sign_off, "document_languages", lambda: ["both"])
        else:
            cli("new", "key", "赵雷", "-o", "new.p12")
            for suffix in ("p12", "pem"):
                Path(f"new.{suffix}").replace(f"zhao.{suffix}")
        run = imported(job={**JOB, "interval_months": 1200})
        sign(run, "calibrated", "--by", "Li")
        sign(run, "checked", "--key", "wang.p12")
        sign(run, "approved", "--key", "zhao.p12")
        for suffix in ("pdf", "xml"):
            cli("certificate", run, "-o", f"c.{suffix}")
        ISSUED[request.param] = {name: Path(name).read_bytes() for name in ("store.db", "zhao.pem", "c.pdf", "c.xml")}
    for name, content in ISSUED[request.param].items():
        Path(name).write_bytes(content)


def sign(*arguments, status=0):
    return cli("sign", *arguments, status=status).err


def waiting(step, *flags):
    return [row["name"] for row in cli("sign", "--waiting", step, *flags, "--json").json]


def checker(program, *arguments):
    if not shutil.which(program) and program not in os.environ.get("TESTEXEC_REQUIRED_CHECKERS", ""):
        pytest.skip(f"needs {program}")
    return subprocess.run([program, *arguments], capture_output=True, encoding="utf-8", errors="replace", timeout=60)


def each_file(suffix):
    found = sql("SELECT content FROM certificate_files WHERE format = ?", suffix)
    assert found
    for (content,) in found:
        Path("each").write_bytes(content)
        yield content


def test_pdfsig_accepts_each_pdf_and_no_edited_one(issued):
    for content in each_file("pdf"):
        said = checker("pdfsig", "each").stdout
        assert all(words in said for words in ("Signature is Valid", "Total document signed", "ETSI.CAdES.detached"))
        assert b"%%EOF\n" in content[:-20]  # PDF/A, 6.1.9: a line ends before the first added object
    Path("each").write_bytes(content.replace(b"CAL-", b"CAM-", 1))
    assert "Digest Mismatch" in checker("pdfsig", "each").stdout
    Path("each").write_bytes(content + b"% more\n")
    assert "Not total document signed" in checker("pdfsig", "each").stdout


def test_xmlsec1_accepts_each_dcc_and_no_edited_one(issued):
    def accepted(trusted="zhao.pem"):
        return checker("xmlsec1", "--verify", "--trusted-pem", trusted, "each").returncode == 0

    for _ in each_file("xml"):
        assert accepted()
    assert not accepted("wang.pem")
    Path("each").write_bytes(Path("c.xml").read_bytes().replace(b"SN-42", b"SN-43"))
    assert not accepted()


def test_a_signed_pdf_is_pdf_a(issued):
    assert checker("verapdf", "-f", "2b", "--format", "text", "c.pdf").stdout.startswith("PASS")


def test_a_signed_dcc_is_valid(issued, schema):  # noqa: F811
    schema.assertValid(etree.parse("c.xml"))


def test_a_signed_certificate_says_how_and_is_merged_and_used_as_a_standard(issued):
    says("c.pdf", "typed name", "仅输入姓名", "signed with key", "赵雷")
    cli("merge", "store.db", "--db", "all.db")
    cli("verify", "--db", "all.db")
    [(number,)] = sql("SELECT number FROM certificates")
    for origin in (number, "c.xml"):
        bench = station({"driver": "operator", "drift": "0 %rdg", "certificate": {"from": origin}})
        assert read_station(bench).data["instruments"]["ref"]["certificate"]["number"] == number
    for path in Path().rglob("*"):
        assert path.is_dir() or not any(secret in path.read_bytes() for secret in (b"sesame", b"PRIVATE KEY"))


@pytest.mark.parametrize("edit", ["UPDATE results SET error = 0", "UPDATE signoffs SET title = 'Head'"])
def test_verify_sees_an_edit_under_a_signature_although_the_hashes_were_recomputed(edit):
    def rehash():
        with Store("store.db") as store:
            rows, previous = list(chain(store, run)), ""
        for table, row in rows:
            previous = link_hash(previous, table, row)
            if previous != row["hash"]:
                sql(f"UPDATE {table} SET hash = ? WHERE id = ?", previous, row["id"])
        sql("UPDATE heads SET hash = ? WHERE id = ?", previous, run)

    run = sheets()[0]
    sign(run, "calibrated", "--key", "wang.p12")
    rehash()
    cli("verify", run)
    sql(edit)
    rehash()
    [fault] = cli("verify", run, "--json", status=1).json["faults"]
    assert fault["table"] == "signoffs" and "signature" in fault["message"]


def test_keys_that_cannot_sign_are_refused(monkeypatch):
    run = sheets()[0]
    for made, cause in (
        ({"days": (-9, -1)}, "expired on"),
        ({"days": (1, 9)}, "not valid until"),
        ({"with_key": False}, "no private key"),
        ({"signs": False}, "does not allow signing"),
        ({"private": rsa.generate_private_key(65537, 1024)}, "2048 bits"),
    ):
        key_file("bad", "Li", **made)
        said = sign(run, "calibrated", "--key", "bad.p12", status=2)
        assert cause in said and "bad.p12" in said
    assert "not a PKCS#12" in sign(run, "calibrated", "--key", "wang.pem", status=2)
    assert "belongs to Wang" in sign(run, "calibrated", "--key", "wang.p12", "--by", "Li", status=2)
    assert "never overwritten" in cli("new", "key", "Wang", "-o", "wang.p12", status=2).err
    monkeypatch.setenv("TESTEXEC_KEY_PASSWORD", "wrong")
    assert "passphrase is wrong" in sign(run, "calibrated", "--key", "wang.p12", status=2)
    assert "too short" in cli("new", "key", "Li", status=2).err
    monkeypatch.delenv("TESTEXEC_KEY_PASSWORD")
    assert "TESTEXEC_KEY_PASSWORD" in sign(run, "calibrated", "--key", "wang.p12", status=2)
    assert sql("SELECT * FROM signoffs") == []


def test_the_calibrators_key_cannot_check_under_another_name():
    run = sheets()[0]
    key_file("renamed", "Sun-Qian", key_file("sun", "Sun"))
    key_file("li", "Li")
    sign(run, "calibrated", "--key", "sun.p12", "--by", "SUN")
    for stem in ("sun", "renamed", "li"):  # Li is the job's operator
        assert "someone else" in sign(run, "checked", "--key", f"{stem}.p12", status=2)


def test_a_listed_step_needs_a_listed_key_also_after_an_amendment():
    fingerprint = cli("new", "key", "Xu", "-o", "xu.p12").out.strip()
    typed = ":".join(fingerprint[i : i + 2] for i in range(0, 64, 2)).upper()
    older = imported(bench=station(checkers=["wang.pem"], approvers=[typed]))
    imported(bench=station(checkers="anyone", approvers=["wang.pem"]))
    cli("amend", older, "--station", station(), "--reason", "a station with no lists")
    imported(bench=station(checkers="anyone", approvers=["wang.pem"]))
    sign(older, "calibrated", "--by", "Li")
    assert "typed name is not enough" in sign(older, "checked", "--by", "Wang", status=2)
    assert "not listed" in sign(older, "checked", "--key", "zhao.p12", status=2)
    sign(older, "checked", "--key", "wang.p12")
    assert "not listed" in sign(older, "approved", "--key", "wang.p12", status=2)
    assert "Issued" in sign(older, "approved", "--key", "xu.p12")


def test_a_run_without_lists_takes_the_stores_newest():
    early, other, _ = sheets()
    sign(early, other, "calibrated", "--by", "Li")
    sign(early, "checked", "--by", "Wang")
    listing = imported(bench=station(**LISTS))
    free = imported(bench=station(checkers="anyone", approvers="anyone"))
    assert listing[:8] in sign(other, "checked", "--by", "Wang", status=2)
    assert "without a listed key" in sign(early, "approved", "--key", "zhao.p12", status=2)
    for step, person in (("calibrated", "Li"), ("checked", "Wang"), ("approved", "Zhao")):
        sign(free, step, "--by", person)


def test_lists_that_are_mistyped_are_refused_but_keep_no_bench_live():
    for lists, cause in (
        ({"checkers": ["wang.pem"]}, "give both"),
        (LISTS | {"approvers": []}, "write a list"),
        (LISTS | {"approvers": ["ab" * 20]}, "not 40"),
        (LISTS | {"approvers": ["zhao.p12"]}, "never the key"),
        (LISTS | {"approvers": ["lost.pem"]}, "no such file"),
    ):
        said = calibrated(bench=station(**lists), status=2).err
        assert cause in said and "bench.toml" in said
    cli("safe", "--station", "bench.toml")


def test_what_waits_is_listed_and_signed_together_or_not_at_all():
    first, second, third = (run[:8] for run in sheets())
    assert waiting("calibrated") == [third, second, first]
    sign(first, second, "calibrated", "--by", "Sun")
    assert (waiting("calibrated"), waiting("checked"), waiting("checked", "--by", "sun")) == (
        [third],
        [second, first],
        [],
    )
    assert third in sign(first, third, "checked", "--key", "wang.p12", status=2)
    assert waiting("approved") == []
    sign(first, second, first, "checked", "--key", "wang.p12")
    assert cli("sign", first, "approved", "--by", "Zhao", "--json").json["signed"][0]["number"]
    assert waiting("approved") == [second]
    cli("amend", first, "--job", write("more.toml", {"location": "Yard"}), "--reason", "place")
    cli("amend", second, "--void", "--reason", "wrong UUT")
    assert (waiting("calibrated"), waiting("checked"), waiting("approved")) == ([third, first], [], [])


def test_each_uut_of_a_run_waits_by_itself():
    run = pair()[:8]
    assert waiting("calibrated") == [f"{run}:#1", f"{run}:#2"]
    sign(f"{run}:U2", "calibrated", "--by", "Li")
    assert (waiting("calibrated"), waiting("checked")) == ([f"{run}:#1"], [f"{run}:#2"])
    sign(*waiting("checked"), "checked", "--by", "Wang")
