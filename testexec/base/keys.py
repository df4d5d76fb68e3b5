"""Signing keys: PKCS#12 files, and the X.509 key certificates that say whose they are.

Import this late: cryptography is slow to load.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.serialization import pkcs12
from cryptography.x509.oid import PublicKeyAlgorithmOID

from testexec.base.errors import InputError, at
from testexec.base.files import read_bytes, suffix_of, write_whole
from testexec.base.personal_names import name_in
from testexec.base.words import printable, tr

_MOST_BYTES = 1_000_000
_CURVES = (ec.SECP256R1, ec.SECP384R1, ec.SECP521R1)
_LIFE = timedelta(days=5 * 365 + 1)
_SHORTEST_PASSPHRASE = 8
_UNSUPPORTED = tr("this kind of key cannot be used. Use RSA of 2048 bits or more, or EC on P-256, P-384 or P-521.")


@dataclass(frozen=True)
class KeyCertificate:
    """The public half of a key, with its holder's name."""

    parsed: x509.Certificate

    @classmethod
    def from_pem(cls, pem: str) -> "KeyCertificate":
        """Return the key certificate in a PEM text, or raise a ValueError."""
        return cls(x509.load_pem_x509_certificate(pem.encode()))

    @property
    def pem(self) -> str:
        """It as a PEM text."""
        return self.parsed.public_bytes(serialization.Encoding.PEM).decode()

    @property
    def name(self) -> str:
        """The holder's name, with no identity number, or "" if it has none."""
        return name_in(self.common_name)

    @property
    def common_name(self) -> str:
        """All of the holder's common name, or "" if it has none."""
        names = self.parsed.subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
        return str(names[-1].value).strip() if names else ""

    @property
    def fingerprint(self) -> str:
        """Its SHA-256 hash, as 64 lower-case hex digits."""
        return self.parsed.fingerprint(hashes.SHA256()).hex()

    def has_key_of(self, other: "KeyCertificate") -> bool:
        """Return whether both are of one key, as a renewed certificate may be."""
        return self.parsed.public_key() == other.parsed.public_key()

    def confirms(self, signature: str, message: bytes) -> bool:
        """Return whether `signature` is what `SigningKey.sign` gave for this message, with this key."""
        try:
            public, raw = self.parsed.public_key(), base64.b64decode(signature, validate=True)
            if isinstance(public, rsa.RSAPublicKey):
                public.verify(raw, message, padding.PKCS1v15(), hashes.SHA256())
            elif isinstance(public, ec.EllipticCurvePublicKey):
                public.verify(raw, message, ec.ECDSA(hashes.SHA256()))
            else:
                return False
        except (InvalidSignature, UnsupportedAlgorithm, ValueError):
            return False
        return True


@dataclass(frozen=True, repr=False)
class SigningKey:
    """An unlocked key, with its certificate and those of its issuers. It is only ever held in memory."""

    private: rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey
    certificate: KeyCertificate
    issuers: Sequence[x509.Certificate] = ()

    def sign(self, message: bytes) -> str:
        """Return the signature of a message, in base64: RSA PKCS#1 v1.5 or ECDSA, over SHA-256."""
        if isinstance(self.private, rsa.RSAPrivateKey):
            return base64.b64encode(self.private.sign(message, padding.PKCS1v15(), hashes.SHA256())).decode()
        return base64.b64encode(self.private.sign(message, ec.ECDSA(hashes.SHA256()))).decode()

    def refuse_if_out_of_date(self) -> None:
        """Raise an InputError unless its certificate is valid now."""
        first, last = self.certificate.parsed.not_valid_before_utc, self.certificate.parsed.not_valid_after_utc
        if last < datetime.now(UTC):
            raise InputError(
                tr("the key expired on {day}. Have it renewed, or make one with `testexec new key`.", day=last.date())
            )
        if datetime.now(UTC) < first:
            raise InputError(tr("the key is not valid until {day}. Check this PC's clock.", day=first.date()))


def read_key_file(path: Path) -> bytes:
    """Return the bytes of a PKCS#12 file, or raise an InputError. This needs no passphrase."""
    from asn1crypto.pkcs12 import Pfx

    data = read_bytes(path, _MOST_BYTES)
    try:
        Pfx.load(data)["version"]
    except (ValueError, TypeError):
        raise InputError(
            tr("this is not a PKCS#12 file. Name the .p12 or .pfx file that holds the key."), place=path
        ) from None
    return data


def load_key(path: Path, passphrase: str) -> SigningKey:
    """Unlock a PKCS#12 file. Raise an InputError unless it holds a key that can sign today."""
    data = read_key_file(path)
    with at(path):
        try:
            private, certificate, others = pkcs12.load_key_and_certificates(data, _encoded(passphrase) or None)
        except UnsupportedAlgorithm:
            raise InputError(_UNSUPPORTED) from None
        except ValueError:
            raise InputError(tr("the passphrase is wrong, or the file is damaged. Try again.")) from None
        if private is None:
            raise InputError(tr("it holds no private key. Export it again, with the key."))
        own = [certificate] if certificate else others  # one for RSA-PSS may not be matched with its key
        if any(each.public_key_algorithm_oid == PublicKeyAlgorithmOID.RSASSA_PSS for each in own):
            raise InputError(tr("a key that is only for RSA-PSS cannot be used. Ask for an ordinary RSA key, or EC."))
        if certificate is None:
            raise InputError(tr("it holds no certificate of its key. Export it again, with the certificate."))
        if not isinstance(private, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey) or not _is_strong(private):
            raise InputError(_UNSUPPORTED)
        uses = [each.value for each in certificate.extensions if isinstance(each.value, x509.KeyUsage)]
        if not all(use.digital_signature or use.content_commitment for use in uses):
            raise InputError(tr("its certificate does not allow signing. Ask its issuer for a signing key."))
        key = SigningKey(private, KeyCertificate(certificate), others)
        if not key.certificate.name:
            raise InputError(tr("its certificate names nobody. Ask its issuer for one with a common name (CN)."))
        key.refuse_if_out_of_date()
    return key


def _is_strong(private: rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey) -> bool:
    return private.key_size >= 2048 if isinstance(private, rsa.RSAPrivateKey) else isinstance(private.curve, _CURVES)


def _encoded(passphrase: str) -> bytes:
    return passphrase.encode("utf-8", "replace")  # an encoding error would quote the passphrase


def read_key_certificate(path: Path) -> KeyCertificate:
    """Return the one key certificate in a PEM or DER file, or raise an InputError."""
    data = read_bytes(path, _MOST_BYTES)
    try:
        found = x509.load_pem_x509_certificates(data) if b"-----" in data else [x509.load_der_x509_certificate(data)]
    except (ValueError, x509.InvalidVersion):
        found = []
    if len(found) != 1:
        raise InputError(
            tr("this is not one key certificate. Name one person's .pem, .crt or .cer file, never the key itself."),
            place=path,
        )
    return KeyCertificate(found[0])


def files_for_new_key(name: str, path: Path) -> tuple[Path, Path]:
    """Return where a new key and its certificate will go. Raise an InputError if the name or the path will not do."""
    if not 0 < len(name.strip().encode("utf-8", "replace")) <= 64 or not name.isprintable() or not name_in(name):
        raise InputError(tr("{name!r} cannot be a key's name. Give a person's name, of up to 64 bytes.", name=name))
    suffix_of(path, "p12", "pfx")
    files = path, path.with_suffix(".pem")
    for file in files:
        if file.exists():
            raise InputError(tr("it exists, and a key is never overwritten. Choose another name with -o."), place=file)
    return files


def make_key(name: str, path: Path, passphrase: str) -> KeyCertificate:
    """Write a new P-256 key as a PKCS#12 file, and its self-signed certificate as a .pem beside it."""
    _, public = files_for_new_key(name, path)
    if len(passphrase) < _SHORTEST_PASSPHRASE:
        raise InputError(tr("the passphrase is too short. Use {count} characters or more.", count=_SHORTEST_PASSPHRASE))
    private, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    holder = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, printable(name.strip()))])
    signing_only = x509.KeyUsage(True, True, *[False] * 7)  # digital signature and non-repudiation
    certificate = (
        x509.CertificateBuilder(holder, holder, private.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))  # another PC's clock may be behind
        .not_valid_after(now + _LIFE)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(signing_only, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(private.public_key()), critical=False)
        .sign(private, hashes.SHA256())
    )
    lock = serialization.BestAvailableEncryption(_encoded(passphrase))
    write_whole(path, pkcs12.serialize_key_and_certificates(None, private, certificate, None, lock), 0o600)
    write_whole(public, KeyCertificate(certificate).pem.encode())
    return KeyCertificate(certificate)
