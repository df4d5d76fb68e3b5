"""What a laboratory's own system does through the API: resuming, signing and writing a certificate."""

import re
from pathlib import Path

import pytest
from certificates.keys import PASSPHRASE, key_file
from certificates.laboratory import JOB, LAB, STANDARD, says, station
from certificates.signing import imported, kept, pair, refused
from support import ROOT, cli, sql, values, write
from watched import Watched
from wired import nth

from testexec import api
from testexec.base.enums import Request
from testexec.certificates.signing import sign_off
from testexec.store import mailbox
from testexec.store.database import Store

draft = kept(imported)


@pytest.fixture
def _no_pdf_at_issue(monkeypatch):
    monkeypatch.setattr(sign_off, "FORMATS", ("xml",))


def checked(run, **more):
    api.sign(run, "calibrated", by="Li", **more)
    return api.sign(run, "checked", by="Wang", **more)


def abort_and_pass_on(reply):
    with Store() as store:
        mailbox.send(store, mailbox.running(store, None), Request.ABORT)
    return reply


def test_the_example_in_the_manual_takes_a_broken_run_to_its_issued_certificate(capsys):
    [example] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/how-to/program.md").read_text(encoding="utf-8"), re.S)
    with Watched() as bench:
        bench.station["laboratory"] = LAB
        bench.standard.keys |= {"accuracy": STANDARD["accuracy"], "certificate": {"number": "N1", "due": "2999-01-01"}}
        bench.sequence["limits"] = [{"error": "1 V"}]
        bench.uuts[0].mishap = nth(2, "NOW?", abort_and_pass_on)
        write("sequence.toml", bench.sequence)
        bench.station_file(backend={"name": "wired"}).rename("station.toml")
        job = {key: JOB[key] for key in ("customer", "environment")}
        write("job.toml", job | {"uut": {"name": "Meter", "serial": "U1"}})
        exec(example, {})
    before_approval, number = capsys.readouterr().out.splitlines()
    statuses = [status for [status] in sql("SELECT message FROM events WHERE kind = 'status' ORDER BY seq")]
    assert statuses == ["running", "stopped", "running", "complete"]
    assert values(api.results("last"), "error") == pytest.approx([0.2, 0.6, 1.0])  # the UUT reads 0.1 % high
    assert before_approval == "[]"
    assert re.fullmatch(r"CAL-\d{4}-0001-\w{6}", number)
    says("certificate.pdf", number, "Approver", "Head of laboratory")


def test_a_complete_run_cannot_be_resumed():
    with refused("nothing to resume"):
        api.resume(draft())


def test_a_certificate_is_a_draft_until_it_is_approved():
    run = draft()
    checked(run)
    assert api.write_certificate(run, "c.xml") == {
        "file": "c.xml",
        "number": f"DRAFT-{run}",
        "draft": True,
        "void": False,
        "doubts": [],
    }


@pytest.mark.usefixtures("_no_pdf_at_issue")
def test_the_api_and_the_command_write_the_same_issued_file():
    run = draft()
    checked(run)
    number = api.sign(run, "approved", by="Zhao")["number"]
    api.write_certificate(number, "api.xml")
    cli("certificate", run, "-o", "cli.xml")
    assert Path("api.xml").read_bytes() == Path("cli.xml").read_bytes()


@pytest.mark.usefixtures("_no_pdf_at_issue")
def test_the_certificate_of_a_run_that_was_voided_says_so():
    run = draft()
    checked(run)
    number = api.sign(run, "approved", by="Zhao")["number"]
    cli("amend", run, "--void", "--reason", "wrong UUT")
    assert api.write_certificate(number, "c.xml")["void"] is True


def test_what_would_stop_approval_comes_as_plain_text():
    run = imported(job={**JOB, "customer": {"name": "Example Works"}})
    [obstacle] = checked(run)["before_approval"]
    assert obstacle.startswith("The certificate lacks")


def test_one_of_several_uuts_is_signed():
    assert api.sign(pair(), "calibrated", by="Li", uut="u2")["signed"][0]["uut"] == 2


def test_a_key_signs_under_its_holders_name():
    run = draft()
    key_file("li", "Li Na")
    api.sign(run, "calibrated", key="li.p12", passphrase=PASSPHRASE)
    assert sql("SELECT person FROM signoffs WHERE signature IS NOT NULL") == [("Li Na",)]


@pytest.mark.parametrize(
    ("step", "who", "message"),
    [
        ("aproved", {"by": "Zhao"}, "aproved.*approved"),
        ("approved", {"by": "Zhao"}, "it is to be calibrated next"),
        ("calibrated", {}, "needs the person's name"),
        ("calibrated", {"key": "li.p12", "passphrase": "guess"}, "the passphrase is wrong"),
        ("calibrated", {"key": "li.p12", "passphrase": PASSPHRASE, "by": "Wang"}, "the key belongs to Li Na"),
    ],
)
def test_a_signature_that_is_refused_stores_nothing(step, who, message):
    run = draft()
    key_file("li", "Li Na")
    with refused(message):
        api.sign(run, step, **who)
    assert sql("SELECT * FROM signoffs") == []


def test_a_typed_name_is_not_enough_where_the_laboratory_lists_keys():
    key_file("zhao", "Zhao")
    run = imported(bench=station(checkers="anyone", approvers=["zhao.pem"]))
    checked(run)
    with refused("A typed name is not enough"):
        api.sign(run, "approved", by="Zhao")


def test_an_unknown_language_is_refused():
    with refused("language"):
        api.write_certificate(draft(), "c.html", lang="xx")
