"""Keys made without the product's own code."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import pkcs12

PASSPHRASE = " sesame 芝麻 "


def key_file(stem, name, private=None, days=(-1, 9), with_key=True, signs=True, **use):
    """Writes STEM.p12 and STEM.pem, and returns the private key."""
    private = private or ec.generate_private_key(ec.SECP256R1())
    holder = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    first, last = (datetime.now(UTC) + timedelta(days=each) for each in days)
    builder = x509.CertificateBuilder(holder, holder, None, 1, first, last).public_key(private.public_key(), **use)
    builder = builder.add_extension(x509.KeyUsage(signs, False, True, *[False] * 6), critical=True)
    certificate = builder.sign(private, hashes.SHA256())
    lock = serialization.PrivateFormat.PKCS12.encryption_builder().kdf_rounds(10).build(PASSPHRASE.encode())
    whole = pkcs12.serialize_key_and_certificates(None, private if with_key else None, certificate, None, lock)
    Path(f"{stem}.p12").write_bytes(whole)
    Path(f"{stem}.pem").write_bytes(certificate.public_bytes(serialization.Encoding.PEM))
    return private
