"""The station's lists of who may check and approve, each person given by the certificate of their key."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from testexec.base.errors import InputError, at
from testexec.base.toml_files import Layer
from testexec.base.words import tr

LISTS = ("checkers", "approvers")
ANYONE = "anyone"
_FINGERPRINT = re.compile("[0-9a-f]{64}")


def _fingerprints(value: object) -> tuple[str, ...]:
    if value == ANYONE:
        return ()
    if not (isinstance(value, list) and value and all(type(v) is str and _FINGERPRINT.fullmatch(v) for v in value)):
        raise InputError(
            tr('write a list of key certificates, like ["wang.pem"], or "anyone" to let a typed name sign this step.')
        )
    return tuple(value)


# Fingerprints. It is empty where anyone may sign, and None where the station does not say.
Signatories = Annotated[
    tuple[str, ...] | None,
    PlainValidator(_fingerprints),
    WithJsonSchema({"anyOf": [{"const": ANYONE}, {"type": "array", "items": {"type": "string"}, "minItems": 1}]}),
]


def with_fingerprints(station: Layer, folder: Path | None) -> Layer:
    """Return a station with each listed file, in `folder`, replaced by its fingerprint, which a run then keeps.

    With no `folder` the lists are left out, so that a lost file cannot keep a bench from being made safe.
    """
    laboratory = station.data.get("laboratory")
    if not isinstance(laboratory, dict) or not (given := [key for key in LISTS if key in laboratory]):
        return station
    keys = {key: value for key, value in laboratory.items() if key not in LISTS}
    if folder is None:
        return station.keeping({**station.data, "laboratory": keys})
    for key in given:
        with at(station.place(["laboratory", key])):
            if len(given) < len(LISTS):
                raise InputError(tr('give both `checkers` and `approvers`. Either may be "anyone".'))
            value = laboratory[key]
            keys[key] = [_fingerprint(entry, folder) for entry in value] if isinstance(value, list) else value
    return station.keeping({**station.data, "laboratory": keys})


def _fingerprint(entry: Any, folder: Path | None) -> Any:
    if not (type(entry) is str and folder):
        return entry
    digits = re.sub(r"[:\s]", "", entry).lower()
    if _FINGERPRINT.fullmatch(digits):
        return digits
    if re.fullmatch("[0-9a-f]{16,}", digits):
        raise InputError(tr("a SHA-256 fingerprint has 64 hex digits, not {count}. Copy it again.", count=len(digits)))
    from testexec.base.keys import read_key_certificate

    return read_key_certificate(folder / entry).fingerprint
