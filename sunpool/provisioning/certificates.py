"""The community's private certificate authority (CA), and the broker's certificate that it signs.

Both certificates carry every extension required by OpenSSL's strict mode, the default from Python 3.13.
"""

import ipaddress
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from common.errors import InputError
from operator_agent.accounts.members.credentials.pem import (
    certificate_pem,
    key_pem,
    read_certificate,
    read_key,
)

# How long the certificates are valid, chosen by judgement. The certificate authority's (CA's) certificate has
# a long life, because its replacement must be copied to every home's gateway. The broker's certificate has a
# shorter life, because renewing it changes files on the server only.
CA_LIFETIME = timedelta(days=20 * 365)
SERVER_LIFETIME = timedelta(days=2 * 365)
# A certificate's validity starts this long before the certificate is issued. A gateway with no real-time
# clock can boot with a date some days in the past, and would otherwise reject the certificate as not yet
# valid. The margin was chosen by judgement.
_BACKDATE_BY = timedelta(days=30)


def new_key() -> ec.EllipticCurvePrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def hosts_named_in(certificate: x509.Certificate) -> list[str]:
    return [
        str(name.value)
        for extension in certificate.extensions
        if isinstance(extension.value, x509.SubjectAlternativeName)
        for name in extension.value
    ]


@dataclass(frozen=True)
class CertificateAuthority:
    key: ec.EllipticCurvePrivateKey
    certificate: x509.Certificate

    @classmethod
    def read(cls, key_file: Path, certificate_file: Path) -> "CertificateAuthority":
        key, certificate = read_key(key_file), read_certificate(certificate_file)
        if key.public_key() != certificate.public_key():
            raise InputError(
                f"{key_file} is not the key of {certificate_file}. Restore both from one backup."
            )
        return cls(key, certificate)

    @classmethod
    def self_signed(cls, key: ec.EllipticCurvePrivateKey, now: datetime) -> "CertificateAuthority":
        """Create a certificate authority (CA) with a self-signed certificate for `key`.

        The certificate's subject name is derived from the key. Renewing the certificate with the same key
        thus keeps the name, so the broker certificates that the CA has already signed remain valid.
        """
        fingerprint = x509.SubjectKeyIdentifier.from_public_key(key.public_key()).digest[:6].hex()
        name = _x509_name(f"Sunpool authority {fingerprint}")
        builder = _certificate_builder(name, key, name, key, now, CA_LIFETIME)
        builder = builder.add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        return cls(
            key, builder.add_extension(_key_usage(is_ca=True), critical=True).sign(key, hashes.SHA256())
        )

    def issue(self, hosts: Iterable[str], now: datetime) -> str:
        """Issue a server certificate that is valid for `hosts` and for localhost.

        Return PEM text that holds the certificate, followed by the certificate's newly generated private key.
        """
        key = new_key()
        names = dict.fromkeys(map(_subject_alternative_name, [*hosts, "localhost", "127.0.0.1", "::1"]))
        certificate = (
            _certificate_builder(
                _x509_name("Sunpool broker"), key, self.certificate.subject, self.key, now, SERVER_LIFETIME
            )
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_key_usage(is_ca=False), critical=True)
            .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .sign(self.key, hashes.SHA256())
        )
        return certificate_pem(certificate) + key_pem(key)


def _certificate_builder(
    subject: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    issuer: x509.Name,
    issuer_key: ec.EllipticCurvePrivateKey,
    now: datetime,
    life: timedelta,
) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _BACKDATE_BY)
        .not_valid_after(now + life)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key()), critical=False
        )
    )


def _x509_name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _subject_alternative_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _key_usage(is_ca: bool) -> x509.KeyUsage:
    """Return the X.509 KeyUsage extension: a CA signs certificates, and a server signs TLS handshakes."""
    return x509.KeyUsage(
        digital_signature=not is_ca,
        key_cert_sign=is_ca,
        crl_sign=is_ca,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
