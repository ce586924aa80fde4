"""Invite, admit and remove the people who have named accounts. Each of these steps is logged.

Each person chooses their own password through a single-use invitation link, so nobody else learns it. Such
links are used both to create an account and to reset a forgotten password.
"""

import re
import secrets
import unicodedata

from common.errors import InputError
from operator_agent.ledger import Ledger
from operator_agent.ledger.users import Invitation, User, UserRole
from operator_agent.web.access.credentials import hash_secret

# An invitation link is valid for this many days. The number was chosen by judgement, so that a link that is
# passed on before a weekend still works after it.
INVITATION_DAYS = 3


def parse_user_name(text: str) -> str:
    """Validate a user name, and return it with its whitespace and Unicode normalised.

    Brackets are not allowed. The log names the author of a command-line change as, for example, "root
    (command)", and a user must not be able to imitate that.
    """
    name = _normalise_user_name(text)
    if not re.fullmatch(r"\w[\w .'’@+-]{0,59}", name):
        raise InputError("Write a name of up to 60 letters, digits and spaces, such as Anna Berger.")
    return name


def _normalise_user_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split())


def find_user(ledger: Ledger, typed_name: str) -> User | None:
    return ledger.users.find(_normalise_user_name(typed_name))


def invite_first_treasurer(ledger: Ledger, author: str, now: float) -> str:
    """Create an invitation for the first treasurer account, and return the URL path of its link.

    The person who opens the link chooses the account's name.
    """
    return _store_invitation(ledger, None, UserRole.TREASURER, author, now)


def invite(ledger: Ledger, name: str, role: UserRole, author: str, now: float) -> str:
    """Create an invitation link that lets the named person choose a password, and return its URL path.

    If an account with this name exists, the link resets its password and `role` is ignored. The old password
    keeps working until the link is used.
    """
    with ledger.database.transaction():
        name = parse_user_name(name)
        user = ledger.users.find(name)
        name, role = (
            (user.name, user.role) if user else (_find_name_in_invitations(ledger, name, now) or name, role)
        )
        _log_account_event(
            ledger,
            now,
            author,
            f"gave {name} a link for a new password" if user else f"invited {name} as a {role}",
        )
        return _store_invitation(ledger, name, role, author, now)


def _find_name_in_invitations(ledger: Ledger, name: str, now: float) -> str | None:
    """Look for a pending invitation with this name, ignoring case. Return the name as stored, or None."""
    names = (each.name for each in ledger.users.invitations(now) if each.name)
    return next((each for each in names if each.casefold() == name.casefold()), None)


def _store_invitation(ledger: Ledger, name: str | None, role: UserRole, author: str, now: float) -> str:
    token = secrets.token_urlsafe(32)
    with ledger.database.transaction():
        expires_at = now + INVITATION_DAYS * 86_400
        ledger.users.add_invitation(Invitation(hash_secret(token), name, role, author, expires_at))
    return f"/join/{token}"


def find_invitation(ledger: Ledger, token: str, now: float) -> Invitation | None:
    digest = hash_secret(token)
    return next((each for each in ledger.users.invitations(now) if each.token_sha256 == digest), None)


def accept_invitation(ledger: Ledger, token: str, chosen_name: str, password_scrypt: str, now: float) -> User:
    """Redeem a single-use invitation link: create or update the account, and return it.

    `chosen_name` is used only if the invitation names nobody, which is the case for the first account.
    """
    with ledger.database.transaction():
        if (invitation := find_invitation(ledger, token, now)) is None:
            raise InputError("This link has just been used or withdrawn. Ask a treasurer for a new one.")
        user = User(invitation.name or parse_user_name(chosen_name), invitation.role, password_scrypt)
        existing = ledger.users.find(user.name)
        if existing and invitation.name is None:
            raise InputError(f"{existing.name} has an account already. Choose another name.")
        ledger.users.save(user)
        ledger.users.withdraw_invitation(_find_name_in_invitations(ledger, user.name, now))
        if user.is_treasurer:
            ledger.users.withdraw_invitation(None)
        _log_account_event(
            ledger, now, user.name, "chose a new password" if existing else f"joined as a {user.role}"
        )
        return user


def remove_user(ledger: Ledger, name: str, author: str, now: float) -> None:
    """Remove a person's account or pending invitation.

    The person is signed out, but the log entries about their past actions are kept.
    """
    with ledger.database.transaction():
        user = ledger.users.find(name)
        if (stored_name := user.name if user else _find_name_in_invitations(ledger, name, now)) is None:
            raise InputError(f"{name:.60} has no account or invitation. Somebody may just have removed it.")
        if user and [each for each in ledger.users.all() if each.is_treasurer] == [user]:
            raise InputError(f"{user.name} is the only treasurer. Invite another treasurer first.")
        ledger.users.remove(stored_name)
        _log_account_event(
            ledger, now, author, f"removed the {'account' if user else 'invitation'} of {stored_name}"
        )


def _log_account_event(ledger: Ledger, now: float, author: str, event: str) -> None:
    ledger.log.add(now, author, "account", {"event": (None, event)})
