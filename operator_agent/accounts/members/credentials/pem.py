"""Reading and writing certificates and private keys in PEM format."""

from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from common.documents import read_document
from common.errors import InputError

_MAX_PEM_BYTES = 100_000
_RESTORE_ADVICE = "Restore it from a backup."


def key_pem(key: ec.EllipticCurvePrivateKey) -> str:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    ).decode()


def certificate_pem(certificate: x509.Certificate) -> str:
    return certificate.public_bytes(serialization.Encoding.PEM).decode()


def read_key(path: Path) -> ec.EllipticCurvePrivateKey:
    try:
        key = serialization.load_pem_private_key(read_document(path, _MAX_PEM_BYTES).encode(), None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise InputError(f"{path} is not a key that `sunpool init` wrote. {_RESTORE_ADVICE}")
    return key


def read_certificate(path: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(read_document(path, _MAX_PEM_BYTES).encode())
    except ValueError:
        raise InputError(f"{path} holds no certificate. {_RESTORE_ADVICE}") from None
