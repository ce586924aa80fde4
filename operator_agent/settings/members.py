"""members.json: the enrolled homes. Enrolment writes the file, and the daemon rereads it when it changes."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Mapping
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from common.community import DEFAULT_RATING_KW
from common.documents import file_change_stamp, read_json, validate_document
from common.errors import InputError
from common.protocol.topics import Name
from common.settings import Day, Section
from common.tariffs import RetailPlan
from common.tariffs.plan import Percent
from operator_agent.settings.identifiers import Email, Iban, Language, MandateId, VatNumber

MAX_MEMBERS_BYTES = 20_000_000


def _reject_control_characters(text: str) -> str:
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text.replace("\n", "")):
        raise ValueError("it holds a control character. Type it again as plain text.")
    return text


def _require_one_line(text: str) -> str:
    if "\n" in text:
        raise ValueError("it runs over several lines. Write it on one.")
    return _reject_control_characters(text)


def _parse_tax_status(value: object) -> object:
    """Parse a tax status, which is "not-registered", "reverse-charge" or a tax rate in percent.

    Letter case and spacing are ignored. A rate may have a decimal comma and a percent sign.
    """
    text = "-".join(str(value).lower().replace("_", " ").removesuffix("%").split())
    if text in ("not-registered", "reverse-charge"):
        return text
    if re.fullmatch(r"\d\d?([.,]\d+)?", text) and not 0 < (percent := float(text.replace(",", "."))) < 1:
        return percent
    raise ValueError(
        f"{value!r:.40} is not a tax status. Write not-registered, reverse-charge, or the rate that the "
        "member charges in percent, such as 20."
    )


# How the energy that a member sells is taxed. A number is the VAT rate, in percent, that the member charges
# on those sales.
TaxStatus = Annotated[
    Literal["not-registered", "reverse-charge"] | Percent, BeforeValidator(_parse_tax_status)
]
SingleLineText = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_require_one_line)]
Address = Annotated[str, Field(min_length=1, max_length=500), AfterValidator(_reject_control_characters)]


class MemberTerms(Section):
    """The details of a membership that can change on a given day."""

    # The name of the member's retail plan under `sharing`. None means the community's plan.
    plan: Name | None = None
    # The member's weight when local energy is divided by the `fixed` sharing key.
    share: float = Field(1, ge=0, le=1_000_000)
    # The ids that the member's meters have in the distributor's files.
    meters: tuple[SingleLineText, ...] = Field((), max_length=20)
    # How the energy that the member sells is taxed. If None, the retail plan's `export_tax_percent` applies.
    tax_status: TaxStatus | None = None


class TermsChange(MemberTerms):
    """A complete set of terms that replaces the member's earlier terms from `first_day` on."""

    first_day: Day


class Absence(Section):
    """The days between leaving and joining again."""

    first_day: Day
    last_day: Day


class Member(MemberTerms):
    """One member. The inherited terms apply until the first entry in `changes`."""

    name: SingleLineText | None = None
    address: Address | None = None
    email: Email | None = None
    # The language of the member's documents. If None, the `invoice.language` setting applies.
    language: Language | None = None
    vat_number: VatNumber | None = None
    iban: Iban | None = None
    mandate: MandateId | None = None  # the id of the member's SEPA direct debit mandate
    mandate_date: Day | None = None  # the day on which the mandate was signed
    # True if the home has a gateway, the device that reads its meter and negotiates for it.
    gateway: bool = True
    rating_kw: float = Field(DEFAULT_RATING_KW, gt=0, le=1000)
    first_day: Day | None = None
    last_day: Day | None = None
    breaks: tuple[Absence, ...] = ()
    changes: tuple[TermsChange, ...] = ()
    # The hash of the random key that opens this home's page on the dashboard.
    page_key_sha256: str | None = Field(None, pattern="^[0-9a-f]{64}$")
    # The home name that a former member originally had. It is set only if the home's next occupant has taken
    # over that name, so that the former member is now stored under another name.
    enrolled_as: Name | None = None

    @model_validator(mode="after")
    def _check_date_order(self) -> Self:
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError(f"it would leave on {self.last_day}, before it joins on {self.first_day}.")
        days = [change.first_day for change in self.changes]
        if days != sorted(set(days)):
            raise ValueError("its changes are not in order of their days. Sort them, with one for each day.")
        return self

    def is_member_on(self, day: date) -> bool:
        if self.breaks and any(each.first_day <= day <= each.last_day for each in self.breaks):
            return False
        return (self.first_day or day) <= day <= (self.last_day or day)

    def on(self, day: date) -> Self:
        """Return the member with the terms that apply on `day`."""
        for change in reversed(self.changes):
            if change.first_day <= day:
                terms = {name: getattr(change, name) for name in MemberTerms.model_fields}
                return self.model_copy(update=terms)
        return self

    @property
    def version(self) -> str:
        """A short hash of all the fields, used to detect that someone else edited the member meanwhile."""
        return hashlib.sha256(self.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:16]

    @property
    def all_terms(self) -> tuple[MemberTerms, ...]:
        """The member's original terms, followed by each later change of them."""
        return self, *self.changes


class Members(Section):
    format: Literal[1, 2] = 2
    homes: dict[Name, Member] = Field(default_factory=dict)
    # Members whose enrolment has been ended. They are kept until their personal data is erased, because their
    # final readings may not have arrived and their final bills may not have been issued.
    former: dict[Name, Member] = Field(default_factory=dict)

    @property
    def everyone(self) -> dict[str, Member]:
        """Current and former members, by home name."""
        return self.former | self.homes

    def as_text(self) -> str:
        """Return the JSON text of members.json, leaving out default values."""
        groups = {
            group: {
                home: members[home].model_dump(mode="json", exclude_defaults=True) for home in sorted(members)
            }
            for group, members in (("homes", self.homes), ("former", self.former))
        }
        return json.dumps({"format": 2} | groups, indent=2, ensure_ascii=False) + "\n"


def members_on(members: Mapping[str, Member], day: date) -> dict[str, Member]:
    """Return the homes that are members on `day`, each with that day's terms."""
    return {home: member.on(day) for home, member in members.items() if member.is_member_on(day)}


def read_members(path: Path) -> Members:
    return validate_document(Members, read_json(path, MAX_MEMBERS_BYTES, allow_booleans=True), path)


class MembersFile:
    """A cached copy of members.json, for a long-running process."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._load_members()

    def refresh(self) -> bool:
        """Reread the file if it has changed, and return True if it was reread.

        If the file is invalid, raise an error and keep the members that were loaded before.
        """
        if file_change_stamp(self._path) == self._stamp:
            return False
        self._load_members()
        return True

    def _load_members(self) -> None:
        stamp, members = file_change_stamp(self._path), read_members(self._path)
        self.homes, self.former, self.everyone = members.homes, members.former, members.everyone
        self._stamp: object = stamp


def unknown_home_error(home: str, members: Mapping[str, Member], path: Path) -> InputError:
    """Return the error for a home that is not enrolled, suggesting a similar name if there is one."""
    spellings = {name.lower(): name for name in members}
    near = get_close_matches(home.lower(), spellings, n=1)
    advice = f"Did you mean {spellings[near[0]]}?" if near else "That file lists the homes."
    return InputError(f"{path}: {home} is not enrolled. {advice}")


def require_known_plans(members: Mapping[str, Member], plans: Mapping[str, RetailPlan]) -> None:
    for home, member in members.items():
        for plan in (terms.plan for terms in member.all_terms):
            if plan and plan not in plans:
                raise InputError(
                    f"{home} has the plan {plan!r}, but the settings have no [plans.{plan}]. "
                    f"Add it, or choose from: {', '.join(plans) or 'none yet'}."
                )
