"""The forms for adding a member, editing a member, ending a membership and erasing a member's data."""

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
from operator_agent.web.admin.choices import LANGUAGES, TAX_STATUSES, with_stored_option
from operator_agent.web.admin.members import find_member
from operator_agent.web.admin.repricing import redirect_after_change
from operator_agent.web.forms import DECIMAL_COMMA, Form
from operator_agent.web.jobs.job import JobContext, JobResult
from operator_agent.web.routes.visit import CurrentVisit, PostedForm, Visit

for_treasurers = router_for(Rule.TREASURER)

_MEMBER_DETAIL_FIELDS = (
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


class _NewHomeForm(BaseModel):
    home: Name
    name: SingleLineText


class _BillingTermsForm(BaseModel):
    plan: Name | None = None
    share: Annotated[float, DECIMAL_COMMA] = Field(1, ge=0, le=1_000_000)
    tax_rate: Annotated[TaxStatus, DECIMAL_COMMA] | None = None
    change_day: Day | None = None


class _LastDayForm(BaseModel):
    last_day: Day


def _parse_member_details(form: Form) -> dict[str, Any]:
    details = Form(FormData({name: form[name] for name in _MEMBER_DETAIL_FIELDS}), form.errors).parse(Member)
    if bool(details.mandate) != bool(details.mandate_date):
        missing = "mandate_date" if details.mandate else "mandate"
        raise form.field_error(missing, "A mandate needs both its id and the day on which it was signed.")
    return {name: getattr(details, name) for name in _MEMBER_DETAIL_FIELDS}


def _parse_billing_terms(form: Form) -> dict[str, Any]:
    terms, has_rate = form.parse(_BillingTermsForm), form["tax_status"] == "rate"
    if has_rate != (terms.tax_rate is not None):
        raise form.field_error("tax_rate", "Give a rate if the member charges VAT, and otherwise none.")
    return {
        "plan": terms.plan,
        "share": terms.share,
        "meters": tuple(filter(None, map(str.strip, form["meters"].replace(",", "\n").splitlines()))),
        "tax_status": terms.tax_rate if has_rate else form["tax_status"] or None,
    }


def _render_member_form(visit: Visit, template: str, form: Form, home: str = "") -> Response:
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
        plans=with_stored_option([(name, name) for name in visit.site.settings.plans], form["plan"]),
        languages=with_stored_option(LANGUAGES, form["language"]),
        tax_statuses=TAX_STATUSES,
    )


def reload_broker_or_explain(settings: OperatorSettings, needs_reload: bool) -> str:
    """Reload the MQTT broker if `needs_reload`. Return a sentence for the user if that fails, or else ""."""
    if needs_reload and not reload_broker(folder_of(settings).broker_owner):
        return " The change reaches gateways once whoever looks after the server has reloaded its broker."
    return ""


@for_treasurers.get("/new-member")
def new_member(visit: CurrentVisit, meter: Annotated[str, Query(max_length=200)] = "") -> Response:
    return _render_member_form(visit, "member_new", Form.showing({"meters": meter, "share": 1}))


@for_treasurers.post("/new-member")
def add_member(visit: CurrentVisit, form: PostedForm) -> Response:
    settings = visit.site.settings
    with form.catching_errors():
        home, members = form.parse(_NewHomeForm).home, read_members(settings.members_file)
        if home in members.homes:
            raise form.field_error("home", f"The short name {home} is in use. Choose another.")
        fields = _parse_member_details(form) | _parse_billing_terms(form)
        leaver = members.former.get(home)
        # Leave out empty fields. If this home name belonged to a former member, the values stored for it,
        # such as its meter ids, are then not overwritten with blanks.
        given = {name: value for name, value in fields.items() if value not in (None, ())}
        result = enrol_each(
            folder_of(settings),
            {home: given if leaver else given | {"gateway": False}},
            editor=visit.editor({home: leaver.version if leaver else None}),
            is_new_person=not form["same_person"],
        )
        note = reload_broker_or_explain(settings, result.needs_broker_reload)
        return visit.redirect("/members", f"{fields['name']} has been added.{note}")
    return _render_member_form(visit, "member_new", form)


@for_treasurers.get("/members/{home}/details")
def details(visit: CurrentVisit, home: str) -> Response:
    """Show the form for a member's name, contact details and bank details."""
    return _render_member_form(visit, "member_details", Form.showing(dict(find_member(visit, home)[0])), home)


def _save_member_fields(
    visit: Visit, form: Form, home: str, fields: dict[str, Any], *, is_dated: bool = False
) -> None:
    """Save changes to a member's fields.

    If `is_dated` is true, the changes apply from `fields["first_day"]` on. Otherwise they correct the stored
    values retroactively.
    """
    editor, folder = visit.editor({home: form["version"]}), folder_of(visit.site.settings)
    enrol_each(folder, {home: fields}, is_list=not is_dated, editor=editor, is_new_person=False)


@for_treasurers.post("/members/{home}/details")
def save_details(visit: CurrentVisit, form: PostedForm, home: str) -> Response:
    find_member(visit, home)
    with form.catching_errors():
        _save_member_fields(visit, form, home, _parse_member_details(form))
        return visit.redirect(f"/members/{home}", "Saved. Invoices that are closed keep the old details.")
    return _render_member_form(visit, "member_details", form, home)


@for_treasurers.get("/members/{home}/terms")
def terms(visit: CurrentVisit, home: str) -> Response:
    """Show the form for a member's retail plan, share, meters and tax status."""
    latest = find_member(visit, home)[0].on(date.max)
    shown = dict(latest) | {"meters": "\n".join(latest.meters), "share": f"{latest.share:.15g}"}
    if isinstance(latest.tax_status, float):
        shown |= {"tax_status": "rate", "tax_rate": f"{latest.tax_status:g}"}
    return _render_member_form(visit, "member_terms", Form.showing(shown), home)


@for_treasurers.post("/members/{home}/terms")
def save_terms(visit: CurrentVisit, form: PostedForm, home: str) -> Response:
    member, members = find_member(visit, home)
    with form.catching_errors():
        day, latest = form.parse(_BillingTermsForm).change_day, member.on(date.max)
        is_dated = form["kind"] == "change" and home in members.homes
        if is_dated and not (day and day > (member.first_day or date.min)):
            raise form.field_error("change_day", "Give the day of the change, after the member's first day.")
        if day and not is_dated:
            raise form.field_error("change_day", "A correction has no day. Empty this, or choose a change.")
        changed = {
            name: new for name, new in _parse_billing_terms(form).items() if new != getattr(latest, name)
        }
        if not changed:
            return visit.redirect(f"/members/{home}", "Nothing was changed.")
        _save_member_fields(
            visit, form, home, changed | ({"first_day": day} if is_dated else {}), is_dated=is_dated
        )
        if changed.keys() & {"plan", "share"}:
            return redirect_after_change(visit, day or member.first_day or date.min, f"/members/{home}")
        message = "Saved. Closed invoices stay as they are. Any difference goes on the next invoices."
        return visit.redirect(f"/members/{home}", message if "meters" in changed else "Saved.")
    return _render_member_form(visit, "member_terms", form, home)


@for_treasurers.get("/members/{home}/leave")
def leave(visit: CurrentVisit, home: str) -> Response:
    """Show the form that sets the last day on which a member is billed."""
    last_day = find_member(visit, home)[0].last_day
    return _render_member_form(visit, "member_leave", Form.showing({"last_day": last_day}), home)


@for_treasurers.post("/members/{home}/leave")
def move_out(visit: CurrentVisit, form: PostedForm, home: str) -> Response:
    site, (member, members) = visit.site, find_member(visit, home)
    with form.catching_errors():
        day, note = form.parse(_LastDayForm).last_day, ""
        if member.gateway and home in members.homes and day > site.today.date:
            # The last day is in the future, and the home's gateway needs its MQTT account until then. So only
            # record the date, and do not revoke the account yet.
            _save_member_fields(visit, form, home, {"last_day": day})
        else:
            now = datetime.fromtimestamp(site.clock.now(), UTC)
            editor = visit.editor({home: form["version"]})
            result = revoke_homes(folder_of(site.settings), [home], now, day, editor=editor)
            note = reload_broker_or_explain(site.settings, result.needs_broker_reload)
        return visit.redirect(f"/members/{home}", f"The member is billed up to and including {day}.{note}")
    return _render_member_form(visit, "member_leave", form, home)


@for_treasurers.get("/members/{home}/erase")
def erase_form(visit: CurrentVisit, home: str) -> Response:
    return _render_member_form(visit, "member_erase", Form(), home)


@for_treasurers.post("/members/{home}/erase")
def erase(visit: CurrentVisit, form: PostedForm, home: str) -> Response:
    """Start the job that erases a member's personal data, once the treasurer has confirmed it."""
    member, _ = find_member(visit, home)
    with form.catching_errors():
        form.require_version(member.version)
        if form["confirmation"] != home:
            raise form.field_error("confirmation", f"Type {home}, to confirm whom you are erasing.")
        return visit.start_job(
            "Erasing a member", _erase_member_job, home, bool(form["force"]), back_url="/members"
        )
    return _render_member_form(visit, "member_erase", form, home)


def _erase_member_job(context: JobContext, home: str, force: bool) -> JobResult:
    settings, clock = context.settings, context.clock
    with open_ledger_for_billing(settings, clock) as ledger:
        done, *notes = erase_home(
            folder_of(settings), settings, ledger, home, clock, force, context.job.author
        )
    return JobResult(message=done.sentence, details=[note.sentence for note in notes])
