"""The declaration of the refTypes that are testexec's own, in a DCC that uses them."""

from testexec.base.words import Text, labelled, tr
from testexec.dcc.elements import Element, Writer, add
from testexec.dcc.reading import CONDITION, COVARIANCE, DIRECTION_KINDS, FIGURE, IDEAL_OUTPUT, VERIFICATION

NAMESPACE = "testexec"
_MEANINGS = {
    "testexec_accreditation": tr("The laboratory's accreditation"),
    "testexec_assetNumber": tr("Asset number"),
    "testexec_authorisation": tr("Authorisation number"),
    "testexec_conditionOnReceipt": tr("Condition on receipt"),
    "testexec_measurementStandard": tr("A set of instruments with a certificate of its own"),
    "testexec_ofFullScale": tr("Error, as a share of full scale"),
    "testexec_ofReferenceValue": tr("Error, as a share of the reference value"),
    "testexec_orderNumber": tr("Order number"),
    "testexec_outsideScope": tr("The figure is outside the scope of accreditation"),
    "testexec_rangeFrom": tr("The lower end of the item's range"),
    "testexec_rangeTo": tr("The upper end of the item's range"),
    "testexec_referenceLimits": tr("Limits that are for reference only"),
    "testexec_resolution": tr("Resolution"),
    "testexec_standardValue": tr("The standard's own value, from which the reference value is worked out"),
    DIRECTION_KINDS["cw"]: tr("The point was read clockwise"),
    DIRECTION_KINDS["ccw"]: tr("The point was read anticlockwise"),
    IDEAL_OUTPUT: tr("The reference values are a transmitter's ideal outputs"),
    VERIFICATION: tr("The conclusion of a verification"),
}


def _meaning(kind: str) -> Text:
    if kind in _MEANINGS:
        return _MEANINGS[kind]
    if kind.startswith(CONDITION):
        return tr("A condition under which the point was read")
    if pair := COVARIANCE.fullmatch(kind.removeprefix(FIGURE)):
        return tr("The covariance of the figures {one} and {other}", one=pair[1], other=pair[2])
    if kind.startswith(FIGURE):
        return tr("The figure that its element names")
    return tr("A figure that goes with the one that holds it")


def declare_ref_types(writer: Writer, root: Element, definitions: Element) -> None:
    """Add to `definitions` the meaning of each refType of ours that the document `root` has."""
    used = {kind for element in root.iter() for kind in element.get("refType", "").split()}
    definition = writer.named(definitions, "refTypeDefinition", tr("The refTypes of testexec"))
    description = add(definition, "description")
    writer.contents(description, tr("Those that begin with testexec_ are defined here."))
    for kind in sorted(kind for kind in used if kind.startswith(f"{NAMESPACE}_")):
        writer.contents(description, labelled(kind, _meaning(kind)))
    add(definition, "namespace", NAMESPACE)
    add(definition, "link", "urn:testexec:refType")
