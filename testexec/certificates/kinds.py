"""What a calibration's documents call things, and what a verification's call them."""

from typing import NamedTuple

from testexec.base.enums import CertificateKind, SignStep, Verdict
from testexec.base.words import Text, tr
from testexec.views.labels import SIGNATURES, VERDICTS

ASSET_NUMBER = tr("Asset number")
ORDER_NUMBER = tr("Order number")
ON_RECEIPT = tr("Condition on receipt")


class Terms(NamedTuple):
    """The words that depend on the kind of certificate."""

    title: Text
    record: Text
    number: Text
    laboratory: Text
    customer: Text
    address: Text
    item: Text
    model: Text
    serial: Text
    maker: Text
    date: Text
    place: Text
    basis: Text
    deviations: Text
    only_this_item: Text
    signatures: dict[SignStep, Text]
    seal: Text
    point: Text
    verdicts: dict[Verdict, Text]


_OF_A_CALIBRATION = Terms(
    title=tr("Calibration Certificate"),
    record=tr("Calibration Record"),
    number=tr("Certificate number"),
    laboratory=tr("Laboratory"),
    customer=tr("Customer"),
    address=tr("Customer's address"),
    item=tr("Item calibrated"),
    model=tr("Model", "on a certificate"),
    serial=tr("Serial number"),
    maker=tr("Maker"),
    date=tr("Date of calibration"),
    place=tr("Place"),
    basis=tr("Specification"),
    deviations=tr("Deviations from the specification"),
    only_this_item=tr("The results relate only to the item calibrated."),
    signatures=SIGNATURES,
    seal=tr("Seal", "of a calibration"),
    point=tr("Point"),
    verdicts=VERDICTS,
)
_OF_A_VERIFICATION = Terms(
    title=tr("Verification Certificate"),
    record=tr("Verification Record"),
    number=tr("Certificate number"),
    laboratory=tr("Verifying body"),
    customer=tr("Submitted by"),
    address=tr("Customer's address", "of a verification"),
    item=tr("Instrument", "that is verified"),
    model=tr("Model", "of a verification"),
    serial=tr("Serial number", "of a verification"),
    maker=tr("Maker", "of a verification"),
    date=tr("Date of verification"),
    place=tr("Place", "of a verification"),
    basis=tr("Regulation"),
    deviations=tr("Deviations from the regulation"),
    only_this_item=tr("The results relate only to the instrument verified."),
    signatures={
        SignStep.APPROVED: tr("Approved by"),
        SignStep.CHECKED: tr("Checked by"),
        SignStep.CALIBRATED: tr("Verified by"),
    },
    seal=tr("Seal", "of a verification"),
    point=tr("Point", "of a verification"),
    verdicts=VERDICTS | {Verdict.PASS: tr("pass", "a verification"), Verdict.FAIL: tr("fail", "a verification")},
)
TERMS = {
    CertificateKind.CALIBRATION: _OF_A_CALIBRATION,
    CertificateKind.VERIFICATION: _OF_A_VERIFICATION,
    CertificateKind.NOTICE: _OF_A_VERIFICATION._replace(
        title=tr("Notice of Verification Results"), number=tr("Notice number")
    ),
}
