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
from testexec.procedure.instruments.scope import Scope

_CHECKED_PICTURES = ("accreditation_mark", "seal", "verification_seal")
_FILES = ("logo", "templates", *_CHECKED_PICTURES)


class Numbering(Table):
    """The pattern of numbers for each kind of certificate. Kinds with one pattern share its count.

    A pattern may have `{prefix}`, `{year}`, `{yy}`, `{month}` and `{day}`, and its count starts again whenever one of
    them changes. It must have `{serial}`, or `{serial:5}` for five digits, and `{code}`. Only the code keeps two
    benches from issuing one number.
    """

    calibration: NumberPattern = Field(
        default=USUAL, description="Calibration certificates are numbered by this pattern."
    )
    verification: NumberPattern | None = Field(
        default=None, description="Each 检定证书 is numbered by this pattern. By default it is that of `calibration`."
    )
    notice: NumberPattern | None = Field(
        default=None,
        description="Each 检定结果通知书 is numbered by this pattern. By default it is that of `verification`.",
    )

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
    """The laboratory's details, for its certificates. A picture is a PNG, JPEG or SVG file beside the station."""

    name: TextField = Field(default=Text(""), description="Certificates are issued in this name.")
    address: TextField = Field(default=Text(""), description="Certificates give this as the laboratory's address.")
    contact: TextField = Field(
        default=Text(""),
        description="Certificates give these contact details, such as a telephone number and an e-mail address.",
    )
    language: Literal["en", "zh", "both"] | None = Field(
        default=None, description="Documents are written in this language when `--lang` is not given."
    )
    authorisation: Label = Field(
        default="",
        description="This is the number of the laboratory's authorisation to verify (计量检定机构授权证书号).",
    )
    accreditation: str = Field(
        default="",
        description='This is the number of the laboratory\'s accreditation, like `"CNAS L0000"`. A certificate with '
        "no result inside the `scope` leaves it out.",
    )
    accreditation_mark: str = Field(
        default="",
        description="This picture stands at the head of page 1, unless no result is inside the `scope`. It needs "
        "`accreditation`.",
    )
    scope: Scope = Field(
        default=(),
        max_length=2000,
        description="No certificate gives a smaller U than these CMCs, and results outside them are marked. List them "
        "here, or name a file of `[[scope]]` tables that stations share. It needs `accreditation`.",
    )
    country: Annotated[str, shaped("[A-Za-z]{2}", tr('its two letters, like "CN"')), AfterValidator(str.upper)] = Field(
        default="CN", description="A DCC gives these two letters as the laboratory's country."
    )
    certificate_prefix: Annotated[str, shaped(r"[\w-]{1,20}", tr("up to 20 letters, digits or hyphens"))] = Field(
        default="CAL",
        description="This stands for `{prefix}` in the certificates' numbers. It has up to 20 letters, digits or "
        "hyphens. If it is not given, a verification's numbers have `VER`.",
    )
    numbering: Annotated[Numbering, BeforeValidator(_for_every_kind, json_schema_input_type=str | Numbering)] = Field(
        default_factory=Numbering.model_construct,
        description='Certificates are numbered by this pattern, like `"JL{year}-{serial:5}-{code}"`. A table gives '
        "one pattern for each kind of certificate.",
    )
    logo: str = Field(
        default="",
        description="This picture stands at the head of every certificate, so do not put the accreditation body's "
        "symbol in it.",
    )
    seal: StrictBool | StrictStr = Field(
        default=False,
        description="This picture of the seal stands beside the signatures of a calibration certificate. `true` "
        "leaves a place for a stamp. A draft bears no seal.",
    )
    verification_seal: str = Field(
        default="",
        description="This picture of the 检定专用章 stands beside the signatures of a verification. With none, a "
        "place is left for a stamp.",
    )
    signatures: StrictBool | dict[str, str] = Field(
        default=False,
        description='Each signer\'s name has a picture here, like `{ "Zhao" = "zhao.png" }`, and `true` leaves a '
        "place to sign in ink instead. A picture is printed for whoever signs under that name, so use it with "
        "`checkers` and `approvers`.",
    )
    templates: str = Field(
        default="",
        description="This folder has the laboratory's own templates. A `cover.typ` or `cover.html` goes in front of "
        "each certificate, and a `certificate.typ`, `certificate.html` or `record.typ` replaces the bundled layout.",
    )
    checkers: Signatories = Field(
        default=None,
        description="Only these keys may sign a run as checked. Each is a key certificate's file, like "
        '`"keys/wang.pem"`, or its SHA-256 fingerprint. `"anyone"` in place of the list lets a typed name sign. A run '
        "keeps the lists that it was made with, until it is amended with a newer station. A run with none takes the "
        "store's newest lists.",
    )
    approvers: Signatories = Field(
        default=None,
        description="Only these keys may approve a run. They are written like `checkers`, and a station gives both "
        "keys or neither.",
    )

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
