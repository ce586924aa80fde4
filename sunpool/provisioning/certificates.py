"""A private certificate authority, and the broker's certificate.

Both carry every extension that OpenSSL's strict mode asks for, which Python turns on from 3.13.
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

AUTHORITY_LIFE = timedelta(days=20 * 365)
SERVER_LIFE = timedelta(days=2 * 365)
# A gateway without a clock of its own may start some days behind.
_BACKDATED = timedelta(days=30)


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
class Authority:
    key: ec.EllipticCurvePrivateKey
    certificate: x509.Certificate

    @classmethod
    def read(cls, key_file: Path, certificate_file: Path) -> "Authority":
        key, certificate = read_key(key_file), read_certificate(certificate_file)
        if key.public_key() != certificate.public_key():
            raise InputError(
                f"{key_file} is not the key of {certificate_file}. Restore both from one backup."
            )
        return cls(key, certificate)

    @classmethod
    def self_signed(cls, key: ec.EllipticCurvePrivateKey, now: datetime) -> "Authority":
        """The name follows from the key, so a later certificate for one key vouches for the same brokers."""
        fingerprint = x509.SubjectKeyIdentifier.from_public_key(key.public_key()).digest[:6].hex()
        name = _name(f"Sunpool authority {fingerprint}")
        draft = _draft(name, key, name, key, now, AUTHORITY_LIFE)
        draft = draft.add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        return cls(key, draft.add_extension(_usage(signs=True), critical=True).sign(key, hashes.SHA256()))

    def issue(self, hosts: Iterable[str], now: datetime) -> str:
        """A certificate for these names and for loopback, followed by its new key."""
        key = new_key()
        names = dict.fromkeys(map(_host_name, [*hosts, "localhost", "127.0.0.1", "::1"]))
        certificate = (
            _draft(_name("Sunpool broker"), key, self.certificate.subject, self.key, now, SERVER_LIFE)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_usage(signs=False), critical=True)
            .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .sign(self.key, hashes.SHA256())
        )
        return certificate_pem(certificate) + key_pem(key)


def _draft(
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
        .not_valid_before(now - _BACKDATED)
        .not_valid_after(now + life)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key()), critical=False
        )
    )


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _usage(signs: bool) -> x509.KeyUsage:
    """`signs`: whether the key signs certificates."""
    return x509.KeyUsage(
        digital_signature=not signs,
        key_cert_sign=signs,
        crl_sign=signs,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
