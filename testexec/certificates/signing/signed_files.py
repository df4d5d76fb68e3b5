"""Signatures inside issued files: PAdES in the PDF, and an XML signature in the DCC. Nothing uses the network."""

import io
import warnings
from collections.abc import Callable
from functools import partial

from asn1crypto import keys, x509
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.utils import CryptographyDeprecationWarning
from lxml import etree

from testexec.base.keys import SigningKey

with warnings.catch_warnings(action="ignore", category=CryptographyDeprecationWarning):  # of DSA, which is not used
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
    from pyhanko.sign.fields import MDPPerm, SigSeedSubFilter
    from pyhanko.sign.signers.functions import sign_pdf
    from pyhanko.sign.signers.pdf_cms import SimpleSigner
    from pyhanko.sign.signers.pdf_signer import PdfSignatureMetadata
    from pyhanko_certvalidator.registry import SimpleCertificateStore
    from signxml.algorithms import CanonicalizationMethod, SignatureMethod
    from signxml.signer import XMLSigner


def _signed_pdf(key: SigningKey, content: bytes) -> bytes:
    """The signature has no appearance of its own, and certifies the file: no later change is allowed."""
    own, *issuers = (
        x509.Certificate.load(each.public_bytes(Encoding.DER)) for each in (key.certificate.parsed, *key.issuers)
    )
    private = keys.PrivateKeyInfo.load(key.private.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption()))
    details = PdfSignatureMetadata(
        field_name="Approval",
        name=key.certificate.name,
        subfilter=SigSeedSubFilter.PADES,
        certify=True,
        docmdp_permissions=MDPPerm.NO_CHANGES,
    )
    signer = SimpleSigner(own, private, SimpleCertificateStore.from_certs(issuers))  # type: ignore[no-untyped-call]
    signed = io.BytesIO()
    ended = content.rstrip(b"\n") + b"\n"  # PDF/A wants the first added object on a line of its own
    sign_pdf(IncrementalPdfFileWriter(io.BytesIO(ended)), details, signer, output=signed)
    return signed.getvalue()


def _signed_xml(key: SigningKey, content: bytes) -> bytes:
    """The signature is the root's last element, where the DCC's schema has a place for it."""
    is_rsa = isinstance(key.private, rsa.RSAPrivateKey)
    signer = XMLSigner(
        signature_algorithm=SignatureMethod.RSA_SHA256 if is_rsa else SignatureMethod.ECDSA_SHA256,
        c14n_algorithm=CanonicalizationMethod.EXCLUSIVE_XML_CANONICALIZATION_1_0,
    )
    root = signer.sign(etree.fromstring(content), key=key.private, cert=[key.certificate.parsed, *key.issuers])
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n"


def file_signers(key: SigningKey) -> dict[str, Callable[[bytes], bytes]]:
    """Return, for each format that can carry a signature, the function that gives a file one."""
    return {"pdf": partial(_signed_pdf, key), "xml": partial(_signed_xml, key)}
