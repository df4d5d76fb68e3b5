"""Files that are not what they should be: tables, TOML and keys."""

import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from asn1crypto.pkcs12 import Pfx
from certificates.keys import PASSPHRASE, key_file
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import pkcs12
from support import cli, write

from testexec.base.errors import InputError
from testexec.base.keys import load_key

ONE_POINT = {"family": "voltage", "points": ["10 V"]}
DOTS = ".".join("a" * 15)


def workbook(compression=zipfile.ZIP_DEFLATED, end_of_rows=b"</sheetData>"):
    book, whole, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["point", "role", "value", "unit"])
    book.save(whole)
    with zipfile.ZipFile(whole) as before, zipfile.ZipFile(changed, "w", compression) as after:
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(b"</sheetData>", end_of_rows))
    return changed.getvalue()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "sheet: this is an old .xls or a locked workbook"),
        (
            lambda: b'point,role,value,unit\n10 V,uut,"10.1,V\n' + b"10 V,uut,10.1,V\n" * 9000,
            "sheet, row 2: field larger than field limit (131072). Check the quotes",
        ),
        (lambda: workbook(end_of_rows=b"</sheet>"), "sheet: not a workbook that can be read ("),
        (lambda: workbook(zipfile.ZIP_BZIP2), "sheet: not a workbook that can be read (its compression is of an"),
    ],
    ids=["xls", "open quote", "damaged rows", "bzip2"],
)
def test_a_table_that_cannot_be_read_is_refused(content, said):
    Path("sheet").write_bytes(content())
    assert said in cli("import", write("volts.toml", ONE_POINT), "sheet", status=2).err


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (ONE_POINT | {"title": 5}, "title: write a text in quotes, or both languages"),
        (ONE_POINT | {"title": {"fr": "Tension"}}, "title: write a text in quotes, or both languages"),
        (f"[{DOTS}]\n{DOTS} = 1", "nested deeper than the limit of 20"),
    ],
)
def test_a_sequence_that_cannot_be_read_is_refused(content, said):
    refused = cli("check", write("mine.toml", content), status=2).err
    assert said in refused
    assert "mine.toml" in refused


def test_a_files_name_cannot_hold_a_nul():
    rig = write("rig.toml", {"items": [{"use": "volts\0.toml"}]})
    assert "volts\\x00.toml' cannot be the name of a file" in cli("check", rig, status=2).err


def test_an_address_with_a_control_character_is_refused():
    station = write("bench.toml", {"instruments": {"meter": {"driver": "keysight-34401a", "address": "COM1\tCOM2"}}})
    said = cli("station", "check", station, status=2).err
    assert "instruments.meter.address: this must be one line" in said
    assert "bench.toml" in said


def without_a_certificate(private):
    return pkcs12.serialize_key_and_certificates(None, private, None, None, serialization.NoEncryption())


def sm2_key():
    """The key 1, whose public point is its curve's generator. SM2's name and generator replace those of P-256."""
    private = ec.derive_private_key(1, ec.SECP256R1())
    point = private.public_key().public_bytes(serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint)
    generator = bytes.fromhex(
        "0432C4AE2C1F1981195F9904466A39C9948FE30BBFF2660BE1715A4589334C74C7"
        "BC3736A2F4F6779C59BDCEE36B692153D0A9877CC62A474002DF32E52139F0A0"
    )
    data = without_a_certificate(private).replace(point, generator)
    data = data.replace(bytes.fromhex("2a8648ce3d030107"), bytes.fromhex("2a811ccf5501822d"))
    return Pfx({"version": "v3", "auth_safe": Pfx.load(data)["auth_safe"]}).dump()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (sm2_key, "this kind of key cannot be used"),
        (lambda: without_a_certificate(ec.generate_private_key(ec.SECP256R1())), "it holds no certificate of its key"),
    ],
    ids=["SM2", "no certificate"],
)
def test_a_key_that_cannot_sign_is_refused(content, said):
    Path("li.p12").write_bytes(content())
    with pytest.raises(InputError, match=re.escape(f"li.p12: {said}")):
        load_key(Path("li.p12"), "")


def test_a_key_that_has_only_codes_for_a_name_is_refused():
    key_file("li", "051@0000@1")
    with pytest.raises(InputError, match=re.escape("li.p12: its certificate names nobody")):
        load_key(Path("li.p12"), PASSPHRASE)
