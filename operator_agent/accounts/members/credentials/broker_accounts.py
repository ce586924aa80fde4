"""The broker's accounts: Mosquitto's password file, and the access control list (ACL) derived from it."""

import base64
import hashlib
import secrets
from collections.abc import Iterator

from common.documents import read_document
from common.errors import InputError
from common.storage.private_files import write_file
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.topic_access import topic_permissions

_MAX_FILE_BYTES = 100_000_000
# Passwords are hashed with Mosquitto's default number of PBKDF2 iterations. More would slow every login, and
# are not needed because the passwords are 192 random bits.
_PBKDF2_ITERATIONS = 101
_ACL_HEADER = "# Sunpool writes these rules again at every change of accounts.\n"
_CUSTOM_RULES_MARKER = "# Rules of your own go below this line, and are kept. Begin them with a `user` line."


def new_password() -> str:
    """Return a random password of 32 characters, the most that some meters accept."""
    return secrets.token_urlsafe(24)


class BrokerAccounts:
    """Usernames and their password hashes. Changes stay in memory until `save` is called."""

    def __init__(self, folder: CommunityFolder, hashes: dict[str, str]) -> None:
        self._folder, self._hashes = folder, hashes

    @classmethod
    def read(cls, folder: CommunityFolder) -> "BrokerAccounts":
        hashes = {}
        for number, line in enumerate(read_document(folder.accounts_file, _MAX_FILE_BYTES).split("\n"), 1):
            user, _, digest = (part.strip() for part in line.partition(":"))
            if not user or user.startswith("#"):
                continue
            if not digest.startswith("$") or user in hashes:
                raise InputError(
                    f"{folder.accounts_file}, line {number}: this is not a new username, a colon and a hash. "
                    "Remove the line, or restore the file from a backup."
                )
            hashes[user] = digest
        return cls(folder, hashes)

    def __contains__(self, user: str) -> bool:
        return user in self._hashes

    def __iter__(self) -> Iterator[str]:
        return iter(self._hashes)

    def set_password(self, user: str, password: str) -> None:
        self._hashes[user] = _hash_password(password, secrets.token_bytes(12))

    def accepts(self, user: str, password: str) -> bool:
        """Return whether `password` is the user's. Only hashes made by `set_password` are recognised."""
        try:
            salt = base64.b64decode(self._hashes[user].split("$")[3])
        except (LookupError, ValueError):
            return False
        return self._hashes[user] == _hash_password(password, salt)

    def remove(self, user: str) -> None:
        self._hashes.pop(user, None)

    def save(self) -> None:
        """Write the password file and regenerate the ACL, keeping any rules added by hand at its end."""
        folder, users = self._folder, sorted(self._hashes)
        old_acl = read_document(folder.acl_file, _MAX_FILE_BYTES) if folder.acl_file.exists() else ""
        custom_rules = old_acl.partition(_CUSTOM_RULES_MARKER)[2] or "\n"
        write_file(folder.accounts_file, "".join(f"{user}:{self._hashes[user]}\n" for user in users))
        write_file(
            folder.acl_file,
            "".join([_ACL_HEADER, *map(_acl_entry, users), "\n", _CUSTOM_RULES_MARKER, custom_rules]),
        )


def _acl_entry(user: str) -> str:
    lines = "".join(f"topic {permission} {topic}\n" for permission, topic in topic_permissions(user))
    return lines and f"\nuser {user}\n{lines}"


def _hash_password(password: str, salt: bytes) -> str:
    """Return a PBKDF2-SHA512 hash in the format of Mosquitto's password file."""
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _PBKDF2_ITERATIONS)
    return f"$7${_PBKDF2_ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
