"""The operator's password, the API token and the homes' page keys. Only their hashes are stored."""

import hashlib
import hmac
import re
import secrets
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import Field

from common.documents import read_json, validate_document
from common.errors import InputError
from common.settings import Section
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member

# A password may have any number of characters in this range.
PASSWORD_LENGTHS = range(12, 257)


class Credentials(Section):
    format: Literal[1] = 1
    # This is the shared password's salt and scrypt hash, in hex and joined by a colon.
    password_scrypt: str = Field(pattern="^[0-9a-f]{32}:[0-9a-f]{64}$")
    token_sha256: str | None = Field(None, pattern="^[0-9a-f]{64}$")

    def has_token(self, token: str) -> bool:
        return hmac.compare_digest(hash_secret(token), self.token_sha256 or "")


def credentials_file(settings: OperatorSettings) -> Path:
    return settings.data_folder / "dashboard-credentials.json"


def read_credentials(settings: OperatorSettings) -> Credentials | None:
    """Return the stored credentials, or None if the file does not exist.

    An unreadable file raises InputError, so that it is never mistaken for "no password is set".
    """
    path = credentials_file(settings)
    try:
        path.lstat()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Run this as its owner.") from None
    return validate_document(Credentials, read_json(path, 4096), path)


def hash_password(password: str) -> str:
    if len(password) not in PASSWORD_LENGTHS or not password.isprintable():
        raise InputError(
            f"A password is one line of {PASSWORD_LENGTHS[0]} to {PASSWORD_LENGTHS[-1]} printable "
            "characters. A few unrelated words make a good one."
        )
    return _scrypt_hash(password, secrets.token_bytes(16))


def is_password(password: str, password_scrypt: str) -> bool:
    """Return whether the password matches the stored hash.

    An empty hash, as passed for an unknown user, never matches. It takes as long to check as a real hash, so
    the response time does not reveal whether the user exists.
    """
    salt = bytes.fromhex(password_scrypt.partition(":")[0])
    return hmac.compare_digest(_scrypt_hash(password, salt), password_scrypt)


def _scrypt_hash(password: str, salt: bytes) -> str:
    """Return "salt:hash" in hex. The scrypt parameters are one of the sets that OWASP recommends."""
    # Normalise the text, because keyboards encode the same accented letter in different ways.
    text = unicodedata.normalize("NFKC", password).encode(errors="replace")
    key = hashlib.scrypt(text, salt=salt, n=2**15, r=8, p=3, maxmem=2**26, dklen=32)
    return f"{salt.hex()}:{key.hex()}"


def hash_secret(secret: str) -> str:
    """Return a secret's SHA-256 hash. A fast hash is safe for random secrets, but not for passwords."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def find_home_by_key(members: Mapping[str, Member], typed_key: str) -> str | None:
    """Return the home with this page key, or None if no home or several homes have it.

    Letter case, spaces and missing hyphens are ignored.
    """
    normalised = "-".join(re.findall(".{1,4}", re.sub(r"[\W_]", "", typed_key.lower())))
    digests = {hash_secret(typed_key.strip()), hash_secret(normalised)}
    homes = [
        home
        for home, member in members.items()
        for candidate in digests
        if hmac.compare_digest(candidate, member.page_key_sha256 or "")
    ]
    return homes[0] if len(homes) == 1 and typed_key.strip() else None
