"""Routes for personal accounts: listing, inviting and removing users, and letting them set a password."""

from datetime import datetime

from fastapi import HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel

from operator_agent.ledger import Ledger
from operator_agent.ledger.users import Invitation, UserRole
from operator_agent.web.access import users
from operator_agent.web.access.credentials import PASSWORD_LENGTHS, hash_password
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.forms import Form
from operator_agent.web.navigation import MANAGEMENT_FRONT_PAGE
from operator_agent.web.routes.parameters import CurrentSite
from operator_agent.web.routes.visit import CurrentVisit, PostedForm, Visit
from operator_agent.web.site import Site

for_anyone = router_for(Rule.PUBLIC)
for_readers = router_for(Rule.READER)
for_treasurers = router_for(Rule.TREASURER)


class _NewUserForm(BaseModel):
    name: str
    role: UserRole


def _render_accounts_page(visit: Visit, form: Form) -> Response:
    site = visit.site
    with site.ledger() as ledger:
        people, invitations = ledger.users.all(), ledger.users.invitations(site.real_clock.now())
    zone = site.settings.calendar.zone
    invited = [
        (each, datetime.fromtimestamp(each.expires_at, zone).date())
        for each in invitations
        if each.name and each.name not in [user.name for user in people]
    ]
    return visit.render("accounts.html", form, people=people, invited=invited)


@for_readers.get("/accounts")
def accounts(visit: CurrentVisit) -> Response:
    return _render_accounts_page(visit, Form.showing({"role": UserRole.READER}))


def _issue_and_show_link(visit: Visit, ledger: Ledger, name: str, role: UserRole) -> Response:
    """Create a one-time link with which the user `name` can set a password, and show the link on a page.

    The page is rendered directly instead of after a redirect. The link is not stored, so a later request
    could not show it.
    """
    site = visit.site
    path = users.invite(ledger, name, role, visit.user.name, site.real_clock.now())
    base_url = site.settings.dashboard.public_url or str(visit.request.base_url).rstrip("/")
    return visit.render(
        "invitation.html",
        name=name,
        link=base_url + path,
        days=users.INVITATION_DAYS,
        is_local=not site.settings.dashboard.is_exposed,
    )


@for_treasurers.post("/accounts")
def invite(visit: CurrentVisit, form: PostedForm) -> Response:
    """Invite a person to create an account, and show the link to pass on to them."""
    with form.catching_errors("name"), visit.site.ledger() as ledger:
        new = form.parse(_NewUserForm)
        if user := users.find_user(ledger, new.name):
            raise form.field_error("name", f"{user.name} has an account already. Choose another name.")
        return _issue_and_show_link(visit, ledger, new.name, new.role)
    return _render_accounts_page(visit, form)


@for_treasurers.post("/accounts/password")
def issue_password_link(visit: CurrentVisit, form: PostedForm) -> Response:
    with visit.site.ledger() as ledger:
        if user := users.find_user(ledger, form["person"]):
            return _issue_and_show_link(visit, ledger, user.name, user.role)
    raise HTTPException(404, "That account has been removed.")


@for_treasurers.post("/accounts/remove")
def remove(visit: CurrentVisit, form: PostedForm) -> Response:
    """Remove a person's account or invitation."""
    with form.catching_errors(), visit.site.ledger() as ledger:
        users.remove_user(ledger, form["person"], visit.user.name, visit.site.real_clock.now())
        return visit.redirect("/accounts", f"{form['person']} can no longer sign in.")
    return _render_accounts_page(visit, form)


def _require_invitation(site: Site, token: str) -> Invitation:
    with site.ledger() as ledger:
        if invitation := users.find_invitation(ledger, token, site.real_clock.now()):
            return invitation
    raise HTTPException(
        404,
        "This link has been used, or has expired. If you have chosen a password, sign in. Otherwise ask a "
        "treasurer for a new link, or run `sunpool operator dashboard invite` on the server.",
    )


def _render_join_page(request: Request, site: Site, invitation: Invitation, form: Form) -> Response:
    status = 422 if form.errors else 200
    return site.render_page(
        request, "join.html", None, status, form=form, invitation=invitation, lengths=PASSWORD_LENGTHS
    )


@for_anyone.get("/join/{token}")
def join_form(request: Request, site: CurrentSite, token: str) -> Response:
    """Show the form. Opening the link does not use it up, because mail scanners open links too."""
    return _render_join_page(request, site, _require_invitation(site, token), Form())


@for_anyone.post("/join/{token}")
def join(request: Request, site: CurrentSite, token: str, form: PostedForm) -> Response:
    """Accept an invitation: save the chosen password, and sign the person in."""
    invitation = _require_invitation(site, token)
    with form.catching_errors("name"):
        users.parse_user_name(invitation.name or form["name"])
    with form.catching_errors("password"):
        password_scrypt = hash_password(form.exact("password"))
    if form.exact("repeated") != form.exact("password"):
        form.errors["repeated"] = "The two passwords differ. Type both again."
    with form.catching_errors(), site.ledger() as ledger:
        form.require_no_errors()
        user = users.accept_invitation(ledger, token, form["name"], password_scrypt, site.real_clock.now())
        redirect = RedirectResponse(MANAGEMENT_FRONT_PAGE, 303)
        site.authenticator.open_session_for(user, redirect)
        return redirect
    return _render_join_page(request, site, invitation, form)
