"""Writing, checking and archiving a bundle: the folder of settings and secrets for one home's gateway."""

import itertools
import secrets
from datetime import datetime
from pathlib import Path

from common.community import CommunitySettings
from common.documents import read_document
from common.errors import InputError
from common.storage.atomic_write import PUBLIC
from common.storage.private_files import make_folder, write_file
from operator_agent.accounts.community_folder import Bundle, CommunityFolder
from operator_agent.accounts.members.credentials.broker_accounts import BrokerAccounts, new_password
from operator_agent.accounts.members.credentials.topic_access import username
from operator_agent.settings.templates import community_template_values, load_template

# A page key is the password of a member's own web page. It is typed on a phone, so it has no capitals and
# none of the look-alike characters 0, o, 1, i and l.
_PAGE_KEY_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"


def require_bundle(folder: CommunityFolder, accounts: BrokerAccounts, community: str, home: str) -> None:
    """Raise InputError unless the home's bundle still holds the password of its broker account."""
    file = folder.bundle(home).password_file
    if not (file.exists() and accounts.accepts(username(community, home), read_document(file, 4096).strip())):
        raise InputError(
            f"{home} is enrolled, but {file} no longer holds its password. "
            "For a new bundle, revoke the home and enrol it again: its gateway will then need that bundle."
        )


def write_bundle(
    bundle: Bundle,
    accounts: BrokerAccounts,
    settings: CommunitySettings,
    home: str,
    rating_kw: float,
    ca_pem: str,
    sync: bool,
) -> None:
    """Write a bundle with a new password and page key, and set that password in `accounts`.

    An existing home.toml is kept, because the household may have edited it.
    """
    user, password = username(settings.community, home), new_password()
    write_file(bundle.password_file, password, sync=sync)
    write_page_key(bundle, sync)
    write_file(bundle.ca_file, ca_pem, PUBLIC, sync=sync)
    if not bundle.settings_file.exists():
        values = community_template_values(settings)
        text = load_template("home.toml").substitute(home=home, username=user, rating_kw=rating_kw, **values)
        write_file(bundle.settings_file, text, PUBLIC, sync=sync)
    accounts.set_password(user, password)


def write_page_key(bundle: Bundle, sync: bool) -> None:
    key = "-".join("".join(secrets.choice(_PAGE_KEY_ALPHABET) for _ in range(4)) for _ in range(5))
    write_file(bundle.page_key_file, key, sync=sync)


def archive_bundle(folder: CommunityFolder, bundle: Bundle, now: datetime) -> Path | None:
    """Delete the secrets in a home's bundle folder, and move the folder into `revoked/`.

    Return the folder's new path, or None if nothing was left to move. The remaining files are kept because,
    if a gateway ran from this folder, they include the household's records.
    """
    if not bundle.path.exists():
        return None
    bundle.password_file.unlink(missing_ok=True)
    bundle.page_key_file.unlink(missing_ok=True)
    if not any(bundle.path.iterdir()):
        bundle.path.rmdir()
        return None
    make_folder(folder.revoked)
    candidates = (
        folder.revoked / f"{bundle.path.name}.{now:%Y-%m-%d}.{count}" for count in itertools.count(1)
    )
    return bundle.path.rename(next(path for path in candidates if not path.exists()))
