"""Check the dashboard's HTTPS certificate, and warn before it expires."""

import ssl
from datetime import datetime
from pathlib import Path

from common.errors import InputError
from common.findings import Finding
from common.mqtt.probe import certificate_finding

# The operator is warned this many days before the dashboard's certificate expires. A public certificate is
# usually renewed only in its last 30 days, so a much earlier warning would be a false alarm.
_EXPIRY_WARNING_DAYS = 14


def read_expiry(certificate_file: Path, key_file: Path | None) -> datetime:
    """Return the certificate's expiry time. Raise InputError if the certificate and key cannot be loaded."""
    # This library is imported here because it takes 8 MB of memory, and only HTTPS needs it.
    from cryptography import x509

    try:
        # The empty password stops OpenSSL from prompting on the terminal if the key is encrypted.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate_file, key_file, "")
        return x509.load_pem_x509_certificate(certificate_file.read_bytes()).not_valid_after_utc
    except (ssl.SSLError, ValueError):
        reason: str | None = "not a PEM certificate with its unencrypted key"
    except OSError as error:
        reason = error.strerror
    raise InputError(f"{certificate_file}: {reason}. Check certificate_file and key_file.")


def expiry_finding(expiry: datetime, now: float) -> Finding:
    remedy = "Renew it, and restart the operator."
    return certificate_finding(
        "The dashboard's certificate", expiry.timestamp(), now, _EXPIRY_WARNING_DAYS, remedy
    )
