"""What a key adds to a sign-off, and the trial of one before it is given. No document is laid out here."""

from pathlib import Path

from certificates.keys import PASSPHRASE, key_file
from certificates.signing import checked, lacking, note, opened, pair, refused, sheets, sign
from certificates.test_sign_rules import _no_layout  # noqa: F401
from support import sql

from testexec.base.keys import load_key
from testexec.certificates.signing import sign_off, signed_files
from testexec.store.database import Store
from testexec.store.verify import run_faults


def key_of(name):
    key_file(name, name)
    return load_key(Path(f"{name}.p12"), PASSPHRASE)


def rehearse(run, step, person="", uut=None, override="", key=None):
    with Store("store.db") as store:
        sign_off.rehearse(store, run, step, person, uut, override, key)


def test_a_key_signs_the_row_and_the_approvers_the_files_too(monkeypatch):
    def file_signers(key):
        return {"xml": lambda content: content + key.certificate.name.encode()}

    monkeypatch.setattr(signed_files, "file_signers", file_signers)
    run, keys = sheets()[0], [*map(key_of, ("Li", "Wang", "Zhao"))]
    for step, key in zip(("calibrated", "checked", "approved"), keys, strict=True):
        sign(run, step, "", key=key)
    assert sql("SELECT person, fingerprint, key_certificate FROM signoffs ORDER BY seq") == [
        (key.certificate.name, key.certificate.fingerprint, key.certificate.pem) for key in keys
    ]
    with opened(run) as (store, _):
        assert not [*run_faults(store, run)]
    files = sql("SELECT format, content FROM certificate_files")
    assert {kind for kind, content in files if content.endswith(b"Zhao")} == {"xml"}


def test_the_calibrators_key_cannot_check_under_another_name():
    run, private = sheets()[0], key_file("one", "Sun")
    key_file("other", "Wang", private)
    sign(run, "calibrated", "", key=load_key(Path("one.p12"), PASSPHRASE))
    for attempt in (sign, rehearse):
        with refused("^Wang calibrated it"):
            attempt(run, "checked", "", key=load_key(Path("other.p12"), PASSPHRASE))


def test_a_run_that_has_changed_since_it_was_shown_is_not_signed():
    with opened(run := sheets()[0]) as (_, shown):
        note(run, "amendment", "the serial")
    with refused(f"^run {run} has changed since it was shown"):
        sign(run, "calibrated", "Li", seen=shown.digest)
    assert sql("SELECT * FROM signoffs") == []
    with opened(run) as (_, shown):
        sign(run, "calibrated", "Li", seen=shown.digest)


def test_a_trial_refuses_what_signing_would_and_writes_nothing():
    rehearse(run := lacking(), "calibrated", "Li")
    assert sql("SELECT * FROM signoffs") == []
    checked(run)
    with refused("^the certificate lacks "):
        rehearse(run, "approved", "Zhao", override=" ")
    rehearse(run, "approved", "Zhao", override="not known")
    assert sql("SELECT * FROM certificates") == []


def test_a_trial_is_for_one_uut_of_a_run():
    sign(run := pair(), "calibrated", "Li", uut="U2")
    rehearse(run, "checked", "Wang", "U2")
    with refused("it is to be calibrated next"):
        rehearse(run, "checked", "Wang", "U1")
