"""The forms that add a member, change one, move one out and erase one."""

from datetime import UTC, date, datetime
from typing import Annotated, Any

from fastapi import Query, Response
from pydantic import BaseModel, Field
from starlette.datastructures import FormData

from common.protocol.topics import Name
from common.settings import Day
from operator_agent.accounts.billing_ledger import open_ledger_for_billing
from operator_agent.accounts.members.credentials.broker_reload import reload_broker
from operator_agent.accounts.members.enrolment import enrol_each
from operator_agent.accounts.members.erasure import erase_home
from operator_agent.accounts.members.revocation import revoke_homes
from operator_agent.accounts.settings_edit import folder_of
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, SingleLineText, TaxStatus, read_members
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.admin.choices import LANGUAGES, TAX_STATUSES, including
from operator_agent.web.admin.members import find_member
from operator_agent.web.admin.repricing import redirect_after_change
from operator_agent.web.forms import DECIMAL_COMMA, Form
from operator_agent.web.jobs.job import JobContext, JobResult
from operator_agent.web.routes.visit import CurrentVisit, PostedForm, Visit

for_treasurers = router_for(Rule.TREASURER)

_DETAILS = (
    "name",
    "address",
    "email",
    "language",
    "vat_number",
    "iban",
    "mandate",
    "mandate_date",
    "first_day",
)


class _NewHome(BaseModel):
    home: Name
    name: SingleLineText


class _Terms(BaseModel):
    plan: Name | None = None
    share: Annotated[float, DECIMAL_COMMA] = Field(1, ge=0, le=1_000_000)
    tax_rate: Annotated[TaxStatus, DECIMAL_COMMA] | None = None
    change_day: Day | None = None


class _LastDay(BaseModel):
    last_day: Day


def _parse_details(form: Form) -> dict[str, Any]:
    details = Form(FormData({name: form[name] for name in _DETAILS}), form.errors).parse(Member)
    if bool(details.mandate) != bool(details.mandate_date):
        missing = "mandate_date" if details.mandate else "mandate"
        raise form.field_error(missing, "A mandate needs both its id and the day on which it was signed.")
    return {name: getattr(details, name) for name in _DETAILS}


def _parse_terms(form: Form) -> dict[str, Any]:
    terms, has_rate = form.parse(_Terms), form["tax_status"] == "rate"
    if has_rate != (terms.tax_rate is not None):
        raise form.field_error("tax_rate", "Give a rate if the member charges VAT, and otherwise none.")
    return {
        "plan": terms.plan,
        "share": terms.share,
        "meters": tuple(filter(None, map(str.strip, form["meters"].replace(",", "\n").splitlines()))),
        "tax_status": terms.tax_rate if has_rate else form["tax_status"] or None,
    }


def _form_page(visit: Visit, template: str, form: Form, home: str = "") -> Response:
    member, members = (
        find_member(visit, home) if home else (None, read_members(visit.site.settings.members_file))
    )
    return visit.render(
        f"admin/{template}.html",
        form,
        home=home,
        member=member,
        is_former=home in members.former,
        has_leavers=bool(members.former),
        plans=including([(name, name) for name in visit.site.settings.plans], form["plan"]),
        languages=including(LANGUAGES, form["language"]),
        tax_statuses=TAX_STATUSES,
    )


def broker_note(settings: OperatorSettings, needs_reload: bool) -> str:
    """Reload the broker if its accounts have changed. Return a sentence to add to the message, or ""."""
    if needs_reload and not reload_broker(folder_of(settings).broker_owner):
        return " The change reaches gateways once whoever looks after the server has reloaded its broker."
    return ""


@for_treasurers.get("/new-member")
def new_member(visit: CurrentVisit, meter: Annotated[str, Query(max_length=200)] = "") -> Response:
    return _form_page(visit, "member_new", Form.showing({"meters": meter, "share": 1}))


@for_treasurers.post("/new-member")
def add_member(visit: CurrentVisit, form: PostedForm) -> Response:
    settings = visit.site.settings
    with form.catching_errors():
        home, members = form.parse(_NewHome).home, read_members(settings.members_file)
        if home in members.homes:
            raise form.field_error("home", f"The short name {home} is in use. Choose another.")
        fields = _parse_details(form) | _parse_terms(form)
        leaver = members.former.get(home)
        # An empty field keeps what a leaver's home had, such as its meters.
        given = {name: value for name, value in fields.items() if value not in (None, ())}
        result = enrol_each(
            folder_of(settings),
            {home: given if leaver else given | {"gateway": False}},
            editor=visit.editor({home: leaver.version if leaver else None}),
            is_new_person=not form["same_person"],
        )
        note = broker_note(settings, result.needs_broker_reload)
        return visit.redirect("/members", f"{fields['name']} has been added.{note}")
    return _form_page(visit, "member_new", form)


@for_treasurers.get("/members/{home}/details")
def details(visit: CurrentVisit, home: str) -> Response:
    return _form_page(visit, "member_details", Form.showing(dict(find_member(visit, home)[0])), home)


def _amend(visit: Visit, form: Form, home: str, fields: dict[str, Any], *, is_dated: bool = False) -> None:
    """Store the fields. Unless `is_dated`, they correct the record in place, as a row of a list does."""
    editor, folder = visit.editor({home: form["version"]}), folder_of(visit.site.settings)
    enrol_each(folder, {home: fields}, is_list=not is_dated, editor=editor, is_new_person=False)


@for_treasurers.post("/members/{home}/details")
def save_details(visit: CurrentVisit, form: PostedForm, home: str) -> Response:
    find_member(visit, home)
    with form.catching_errors():
        _amend(visit, form, home, _parse_details(form))
        return visit.redirect(f"/members/{home}", "Saved. Invoices that are closed keep the old details.")
    return _form_page(visit, "member_details", form, home)


@for_treasurers.get("/members/{home}/terms")
def terms(visit: CurrentVisit, home: str) -> Response:
    latest = find_member(visit, home)[0].on(date.max)
    shown = dict(latest) | {"meters": "\n".join(latest.meters), "share": f"{latest.share:.15g}"}
    if isinstance(latest.tax_status, float):
        shown |= {"tax_status": "rate", "tax_rate": f"{latest.tax_status:g}"}
    return _form_page(visit, "member_terms", Form.showing(shown), home)


@for_treasurers.post("/members/{home}/terms")
def save_terms(visit: CurrentVisit, form: PostedForm, home: str) -> Response:
    member, members = find_member(visit, home)
    with form.catching_errors():
        day, latest = form.parse(_Terms).change_day, member.on(date.max)
        is_dated = form["kind"] == "change" and home in members.homes
        if is_dated and not (day and day > (member.first_day or date.min)):
            raise form.field_error("change_day", "Give the day of the change, after the member's first day.")
        if day and not is_dated:
            raise form.field_error("change_day", "A correction has no day. Empty this, or choose a change.")
        changed = {name: new for name, new in _parse_terms(form).items() if new != getattr(latest, name)}
        if not changed:
            return visit.redirect(f"/members/{home}", "Nothing was changed.")
        _amend(visit, form, home, changed | ({"first_day": day} if is_dated else {}), is_dated=is_dated)
        if changed.keys() & {"plan", "share"}:
            return redirect_after_change(visit, day or member.first_day or date.min, f"/members/{home}")
        message = "Saved. Closed invoices stay as they are. Any difference goes on the next invoices."
        return visit.redirect(f"/members/{home}", message if "meters" in changed else "Saved.")
    return _form_page(visit, "member_terms", form, home)


@for_treasurers.get("/members/{home}/leave")
def leave(visit: CurrentVisit, home: str) -> Response:
    last_day = find_member(visit, home)[0].last_day
    return _form_page(visit, "member_leave", Form.showing({"last_day": last_day}), home)


@for_treasurers.post("/members/{home}/leave")
def move_out(visit: CurrentVisit, form: PostedForm, home: str) -> Response:
    site, (member, members) = visit.site, find_member(visit, home)
    with form.catching_errors():
        day, note = form.parse(_LastDay).last_day, ""
        if member.gateway and home in members.homes and day > site.today.date:
            _amend(visit, form, home, {"last_day": day})  # the gateway needs its account until that day
        else:
            now = datetime.fromtimestamp(site.clock.now(), UTC)
            editor = visit.editor({home: form["version"]})
            result = revoke_homes(folder_of(site.settings), [home], now, day, editor=editor)
            note = broker_note(site.settings, result.needs_broker_reload)
        return visit.redirect(f"/members/{home}", f"The member is billed up to and including {day}.{note}")
    return _form_page(visit, "member_leave", form, home)


@for_treasurers.get("/members/{home}/erase")
def erase_form(visit: CurrentVisit, home: str) -> Response:
    return _form_page(visit, "member_erase", Form(), home)


@for_treasurers.post("/members/{home}/erase")
def erase(visit: CurrentVisit, form: PostedForm, home: str) -> Response:
    member, _ = find_member(visit, home)
    with form.catching_errors():
        form.require_version(member.version)
        if form["confirmation"] != home:
            raise form.field_error("confirmation", f"Type {home}, to confirm whom you are erasing.")
        return visit.start_job("Erasing a member", _erase, home, bool(form["force"]), back_url="/members")
    return _form_page(visit, "member_erase", form, home)


def _erase(context: JobContext, home: str, force: bool) -> JobResult:
    settings, clock = context.settings, context.clock
    with open_ledger_for_billing(settings, clock) as ledger:
        done, *notes = erase_home(
            folder_of(settings), settings, ledger, home, clock, force, context.job.author
        )
    return JobResult(message=done.sentence, details=[note.sentence for note in notes])
