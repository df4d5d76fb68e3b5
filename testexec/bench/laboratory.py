"""A station's [laboratory]: who issues the certificates, how it numbers them, and what it prints on them."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StrictStr, model_validator

from testexec.base.enums import CertificateKind
from testexec.base.errors import InputError, at
from testexec.base.pictures import read_picture
from testexec.base.toml_files import Data, Label, Layer, Table, TextField, shaped
from testexec.base.words import Text, local_language, tr
from testexec.bench.number_pattern import USUAL, NumberPattern
from testexec.bench.signatories import Signatories
from testexec.procedure.scope import Scope

_CHECKED_PICTURES = ("accreditation_mark", "seal", "verification_seal")
_FILES = ("logo", "templates", *_CHECKED_PICTURES)


class Numbering(Table):
    """The pattern of numbers for each kind of certificate. Kinds with one pattern share its count."""

    calibration: NumberPattern = Field(default=USUAL, description="For calibration certificates")
    verification: NumberPattern | None = Field(default=None, description="For 检定证书; else as for calibration")
    notice: NumberPattern | None = Field(default=None, description="For 检定结果通知书; else as for verification")

    def pattern_for(self, kind: CertificateKind) -> str:
        """Return the pattern for a kind of certificate."""
        if kind == CertificateKind.CALIBRATION:
            return self.calibration
        if kind == CertificateKind.NOTICE and self.notice:
            return self.notice
        return self.verification or self.calibration


def _for_every_kind(value: object) -> object:
    return {"calibration": value} if isinstance(value, str) else value


class Laboratory(Table):
    """The laboratory's details, for its certificates."""

    name: TextField = Text("")
    address: TextField = Text("")
    contact: TextField = Field(default=Text(""), description="Its telephone number, e-mail address and the like")
    language: Literal["en", "zh", "both"] | None = Field(
        default=None, description="The language of its documents when --lang is not given"
    )
    authorisation: Label = Field(default="", description="The number of its authorisation (计量检定机构授权证书号)")
    accreditation: str = ""
    accreditation_mark: str = Field(default="", description="A picture of the mark, printed where the accreditation is")
    scope: Scope = Field(default=(), max_length=2000)
    country: Annotated[str, shaped("[A-Za-z]{2}", tr('its two letters, like "CN"')), AfterValidator(str.upper)] = "CN"
    certificate_prefix: Annotated[str, shaped(r"[\w-]{1,20}", tr("up to 20 letters, digits or hyphens"))] = "CAL"
    numbering: Annotated[Numbering, BeforeValidator(_for_every_kind, json_schema_input_type=str | Numbering)] = Field(
        default_factory=Numbering.model_construct, description="The pattern of its certificates' numbers"
    )
    logo: str = ""
    seal: StrictBool | StrictStr = Field(
        default=False, description="A picture of its seal for calibrations, or true to leave a place for one"
    )
    verification_seal: str = Field(default="", description="A picture of its 检定专用章. With none, a place is left")
    signatures: StrictBool | dict[str, str] = Field(
        default=False, description="A picture of each signer's signature, by name, or true to leave a place for ink"
    )
    templates: str = ""
    checkers: Signatories = None
    approvers: Signatories = None

    @model_validator(mode="after")
    def _is_accredited(self) -> Self:
        if self.scope and not self.accreditation.strip():
            raise InputError(tr('a `scope` goes with its accreditation. Add one like accreditation = "CNAS L0000".'))
        if self.accreditation_mark and not self.accreditation.strip():
            raise InputError(tr('a mark goes with its number. Add one like accreditation = "CNAS L0000".'))
        return self

    @property
    def signature_files(self) -> dict[str, str]:
        """The picture of each person's signature, by their name."""
        return self.signatures if isinstance(self.signatures, dict) else {}

    def seal_file(self, kind: CertificateKind) -> str:
        """Return the picture of the seal for a kind of certificate, or an empty text if there is none."""
        if kind != CertificateKind.CALIBRATION:
            return self.verification_seal
        return self.seal if isinstance(self.seal, str) else ""


def single_language(laboratory: Laboratory | None) -> str:
    """Return the language of a document that can have only one: the laboratory's, or else the system's."""
    if laboratory and laboratory.language and laboratory.language != "both":
        return laboratory.language
    return local_language()


def _named_files(keys: dict[str, Any], folder: Path) -> dict[str, str]:
    return {key: str((folder / name).resolve()) for key, name in keys.items() if name and type(name) is str}


def whole_paths(laboratory: Layer, folder: Path, check: bool) -> Data:
    """Return those of a laboratory's keys that name files in `folder`, with their whole paths.

    With `check`, raise an InputError for a mark, a seal or a signature that cannot be read.
    """
    given = laboratory.data
    paths: Data = dict(_named_files({key: given.get(key) for key in _FILES}, folder))
    pictures = [([key], paths[key]) for key in _CHECKED_PICTURES if key in paths]
    if isinstance(given.get("signatures"), dict):
        paths["signatures"] = _named_files(given["signatures"], folder)
        pictures += [(["signatures", person], path) for person, path in paths["signatures"].items()]
    if check:
        for key, path in pictures:
            with at(laboratory.place(key)):
                read_picture(Path(path))
    return paths
