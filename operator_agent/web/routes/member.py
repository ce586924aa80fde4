"""Routes for a member's own page, and for the e-mailed sign-in links that lead to that page."""

import logging

from fastapi import BackgroundTasks, Request, Response
from fastapi.responses import RedirectResponse
from stdnum import iban

from common.errors import SunpoolError
from common.text.currencies import currency_decimals
from operator_agent.accounts.members.page_links import LINK_DAYS
from operator_agent.settings.members import Member
from operator_agent.translation import translatable
from operator_agent.web.access.authenticator import Role
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.charts.local_hours import local_hours_chart
from operator_agent.web.forms import Form
from operator_agent.web.member_language import member_language
from operator_agent.web.routes.parameters import CurrentSite, SignedInHome
from operator_agent.web.routes.sign_in import home_login_page
from operator_agent.web.routes.visit import PostedForm
from operator_agent.web.site import Site
from operator_agent.web.views.local_hours import read_local_hours

log = logging.getLogger(__name__)

for_anyone = router_for(Rule.PUBLIC)
for_member = router_for(Rule.HOME_OR_LEAVER)

_MEMBER_PAGE_PATH = "/home/invoices"
_INVALID_LINK_MESSAGE = translatable("This link has expired, or is not complete.")


@for_member.get(_MEMBER_PAGE_PATH)
def own_page(request: Request, site: CurrentSite, home: SignedInHome) -> Response:
    # These imports are here so that the daemon loads the invoice and bank code only if a member visits.
    from operator_agent.accounts.invoices.pdf.wording import format_payment_reference, format_period
    from operator_agent.web.views.member_account import read_member_account

    settings, language = site.settings, member_language(site, request, home)
    member = site.authenticator.members_including_revoked().get(home, Member())
    with site.ledger() as ledger:
        view = read_member_account(ledger, home, member)
        hours = read_local_hours(ledger, settings.calendar, home)
    return site.render_page(
        request,
        "member.html",
        Role.HOME,
        language=language,
        home=home,
        member=member,
        view=view,
        hours=hours,
        chart=hours and local_hours_chart(hours, language),
        terms=settings.invoice,
        has_gateway_page=site.is_trading and member.gateway and home in site.authenticator.members(),
        money=lambda cents: language.money(cents, settings.currency, currency_decimals(settings.currency)),
        format_iban=iban.format,
        format_period=format_period,
        format_reference=format_payment_reference,
    )


def _render_invalid_link_page(request: Request, site: Site) -> Response:
    return home_login_page(site, request, Form(), 404, _INVALID_LINK_MESSAGE)


@for_anyone.get("/home/link/{token}")
def link_page(request: Request, site: CurrentSite, token: str) -> Response:
    """Show only a sign-in button, so that a mail scanner that opens the link sees no member's data."""
    if (home := site.authenticator.find_home_by_link(token)) is None:
        return _render_invalid_link_page(request, site)
    language = member_language(site, request, home)
    return site.render_page(request, "member_link.html", None, language=language)


@for_anyone.post("/home/link/{token}")
def open_link(request: Request, site: CurrentSite, token: str) -> Response:
    redirect = RedirectResponse(_MEMBER_PAGE_PATH, 303)
    return (
        redirect
        if site.authenticator.sign_in_by_link(token, redirect)
        else _render_invalid_link_page(request, site)
    )


@for_anyone.post("/home/link")
def ask_for_link(request: Request, site: CurrentSite, form: PostedForm, tasks: BackgroundTasks) -> Response:
    """Mail a sign-in link in the background, so that the reply does not reveal who is a member."""
    site.authenticator.count_request_for_link(request)
    if site.settings.can_mail_page_links:
        tasks.add_task(_mail_sign_in_links, site, form["email"])
    language = member_language(site, request)
    return site.render_page(request, "member_link_sent.html", None, language=language, days=LINK_DAYS)


def _mail_sign_in_links(site: Site, address: str) -> None:
    from operator_agent.accounts.mail.fresh_links import mail_fresh_links

    try:
        with site.ledger() as ledger:
            members = site.authenticator.members_including_revoked()
            mail_fresh_links(site.settings, ledger, members, address, site.real_clock.now())
    except SunpoolError as error:
        log.error("A member asked for a link to their page, and it was not sent. %s", error)
