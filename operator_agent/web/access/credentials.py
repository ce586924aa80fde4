"""The operator's password, the token for scripts, and the homes' page keys. Only hashes are kept."""

import hashlib
import hmac
import re
import secrets
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import Field

from common.documents import read_json, validated
from common.errors import InputError
from common.settings import Section
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member

PASSWORD_LENGTHS = range(12, 257)


class Credentials(Section):
    format: Literal[1] = 1
    password_scrypt: str = Field(pattern="^[0-9a-f]{32}:[0-9a-f]{64}$")  # salt:hash
    token_sha256: str | None = Field(None, pattern="^[0-9a-f]{64}$")

    def has_password(self, password: str) -> bool:
        salt = bytes.fromhex(self.password_scrypt.partition(":")[0])
        return hmac.compare_digest(_stretched(password, salt), self.password_scrypt)

    def has_token(self, token: str) -> bool:
        return hmac.compare_digest(digest(token), self.token_sha256 or "")


def credentials_file(settings: OperatorSettings) -> Path:
    return settings.data_folder / "dashboard-credentials.json"


def read_credentials(settings: OperatorSettings) -> Credentials | None:
    """None only if there is certainly no such file: one that cannot be read must not open the door."""
    path = credentials_file(settings)
    try:
        path.lstat()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Run this as its owner.") from None
    return validated(Credentials, read_json(path, 4096), path)


def hash_password(password: str) -> str:
    if len(password) not in PASSWORD_LENGTHS or not password.isprintable():
        raise InputError(
            f"A password is one line of {PASSWORD_LENGTHS[0]} to {PASSWORD_LENGTHS[-1]} printable "
            "characters. A few unrelated words make a good one."
        )
    return _stretched(password, secrets.token_bytes(16))


def _stretched(password: str, salt: bytes) -> str:
    # Keyboards differ in how they compose an accented letter.
    text = unicodedata.normalize("NFKC", password).encode(errors="replace")
    key = hashlib.scrypt(text, salt=salt, n=2**15, r=8, p=3, maxmem=2**26, dklen=32)
    return f"{salt.hex()}:{key.hex()}"


def digest(secret: str) -> str:
    """Enough for a random secret, which no list of guesses holds."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def home_with_key(members: Mapping[str, Member], typed: str) -> str | None:
    """Capitals, spaces and missing hyphens are forgiven. A key that two homes share opens neither."""
    tidied = "-".join(re.findall(".{1,4}", re.sub(r"[\W_]", "", typed.lower())))
    digests = {digest(typed.strip()), digest(tidied)}
    homes = [
        home
        for home, member in members.items()
        for candidate in digests
        if hmac.compare_digest(candidate, member.page_key_sha256 or "")
    ]
    return homes[0] if len(homes) == 1 and typed.strip() else None
