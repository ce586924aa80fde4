import re
import time
from dataclasses import replace

import pytest

from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.mail.fresh_links import MAX_LINKS_PER_DAY, mail_fresh_links
from operator_agent.accounts.mail.sending import MemberMail
from operator_agent.accounts.members.erasure import erase_home
from operator_agent.accounts.members.page_links import LINK_DAYS, issue_page_link
from operator_agent.settings.members import read_members
from tests.support.browser import PHONE, browser
from tests.support.dashboard import Visitor, served
from tests.support.invoices import run
from tests.support.mail_server import Mailbox
from tests.support.processes import free_port, wait_until
from tests.support.treasury import JUNE


@pytest.fixture
def mailbox(treasury, monkeypatch):
    # A link in a mail names the pages' port, so the port must be known before they are served.
    monkeypatch.setenv("SUNPOOL_OPERATOR__DASHBOARD__PORT", str(free_port()))
    with Mailbox() as server:
        treasury.use_mail(server.port, settings='dashboard.names = ["127.0.0.1"]\n')
        yield server


@pytest.fixture
def url(treasury, mailbox):
    with served(treasury, is_trading=False) as url:
        yield url


def link_in(mail):
    return re.search(r"http\S+", mail.get_body().get_content())[0]


def link_for(treasury, home):
    email = read_members(treasury.settings.members_file).everyone[home].email or ""
    return issue_page_link(treasury.settings, treasury.ledger, home, email, treasury.clock.now())


def opened(url, link):
    visitor = Visitor(url)
    assert visitor.send_form(link).headers["location"] == "/home/invoices"
    return visitor


def words(visitor):
    return " ".join(re.sub("<[^>]*>", " ", visitor.get("/home/invoices").text).split())


def test_the_link_in_a_mail_opens_that_members_page_in_its_language(treasury, mailbox, url):
    MemberMail(*treasury.books).send_documents(JUNE)
    anns, bobs, cys = map(link_in, mailbox.mails)
    scanner = Visitor(url)
    assert "Müller" not in scanner.get(anns).text and scanner.get("/home/invoices").status_code == 303

    ann, bob, cy = (opened(url, link) for link in (anns, bobs, cys))
    assert "Offen sind 9,60 €" in words(ann) and "ab dem 16. Juli 2025 per Lastschrift" in words(ann)
    assert "La communauté vous doit 31,68 €" in words(bob) and "juin 2025" in words(bob)
    assert "You owe €19.20" in words(cy) and "IBAN" not in words(cy)
    document = treasury.invoices["ann"].documents[0].id
    assert ann.get(f"/home/invoices/{document}").content.startswith(b"%PDF")
    refused = bob.get(f"/home/invoices/{document}")
    assert refused.status_code == 404 and "Cette facture n’existe pas" in refused.text
    assert ann.get("/log").status_code == 303


def test_the_page_follows_a_debit_that_is_ordered_booked_and_returned(treasury, url):
    treasury.change_member("ann", language="en")
    ann = opened(url, link_for(treasury, "ann"))
    debits, transfers = treasury.at_the_bank()
    assert words(ann).count("We will collect €9.60") == 1
    treasury.read(debits, transfers)
    assert "There is nothing to pay" in words(ann) and "From you €9.60" in words(ann)
    treasury.read(replace(debits, bank_reference="R", movements=[debits.movements[0].returned()]))
    page = words(ann)
    assert "Your bank returned" in page and "We will collect" not in page
    assert treasury.invoices["ann"].payment_reference in page.replace(" ", "")


def test_a_link_and_its_session_end_in_time_and_with_the_mail_address(treasury, url):
    links = [link_for(treasury, home) for home in ("ann", "cy")]
    ann, cy = (opened(url, link) for link in links)
    forged = links[0].partition("/link/")[0] + "/link/2-" + links[0][-32:]
    assert [Visitor(url).send_form(each).status_code for each in (forged, links[0][:-1])] == [404, 404]
    treasury.change_member("ann", email="other@example.org")
    treasury.clock.advance(LINK_DAYS * 86_400 - 1)
    assert [each.get("/home/invoices").status_code for each in (ann, cy)] == [303, 200]
    treasury.clock.advance(1)
    assert cy.get("/home/invoices").status_code == 303
    expired = cy.get(links[1], headers={"accept-language": "it, fr-CH;q=0.8, en;q=0.5"})
    assert (
        expired.status_code == 404 and "Ce lien a expiré" in expired.text and 'name="email"' in expired.text
    )


def test_a_leavers_link_never_opens_the_next_occupants_page(treasury, url):
    leaver = opened(url, link_for(treasury, "cy"))
    folder = CommunityFolder(treasury.folder)
    run(treasury.folder, "init", "new", "--community", "elm", "--host", "localhost", "--timezone", "UTC")
    for name in ("broker", "ca.crt"):  # enrolment needs the files that `init` makes
        (treasury.folder / "new" / name).rename(treasury.folder / name)
    run(treasury.folder, "revoke", ".", "cy", "--to", "2025-06-30")
    newcomer = ["--name", "Nina New", "--email", "cy@example.org", "--from", "2025-07-01", "--no-gateway"]
    run(treasury.folder, "enrol", ".", "cy", *newcomer)
    assert "Cy Young" in words(leaver) and "€19.20" in words(leaver)
    page = words(opened(url, link_for(treasury, "cy")))
    assert "Nina New" in page and "no invoice yet" in page and "local energy" not in page

    (upload := treasury.settings.jobs_folder / str(int(time.time())) / "list.csv").parent.mkdir(parents=True)
    upload.write_text("Cy Young")
    (name,) = read_members(treasury.settings.members_file).former
    erase_home(folder, treasury.settings, treasury.ledger, name, treasury.clock, force=True)
    assert leaver.get("/home/invoices").status_code == 303 and not upload.exists()


def test_asking_for_a_link_shows_nobody_who_is_a_member_and_is_limited(treasury, mailbox, url):
    visitor = Visitor(url)
    replies = [visitor.send_form("/home/link", email=each) for each in ("x@example.org", " BOB@example.org")]
    assert replies[0].text == replies[1].text and replies[0].status_code == 200
    (mail,) = wait_until(lambda: mailbox.mails)
    assert (mail["To"], "le lien" in mail["Subject"]) == ("bob@example.org", True)
    assert "Bob Łęcki" in words(opened(url, link_in(mail)))
    assert [visitor.send_form("/home/link", email="").status_code for _ in range(4)] == [200] * 3 + [429]

    members = read_members(treasury.settings.members_file).everyone
    for _ in range(MAX_LINKS_PER_DAY + 2):
        mail_fresh_links(treasury.settings, treasury.ledger, members, "bob@example.org", treasury.clock.now())
    assert mailbox.recipients == ["bob"] * MAX_LINKS_PER_DAY


def test_without_a_public_name_a_mail_has_no_link(treasury):
    with Mailbox() as mailbox:
        treasury.use_mail(mailbox.port)
        MemberMail(*treasury.books).send_documents(JUNE, homes=["cy"])
    assert "http" not in mailbox.mails[0].get_body().get_content()


def test_the_pages_are_accessible_on_a_phone(treasury, url):
    treasury.change_member("dee", language="de")
    with browser() as chromium:
        tab = chromium.open(f"{url}/home/login", PHONE)
        tab.check_page()
        tab.page.goto(link_for(treasury, "dee"))
        tab.page.get_by_role("button", name="Meine Seite öffnen").click()
        tab.page.get_by_role("heading", name="So zahlen Sie").wait_for()
        tab.check_page()
        assert (tab.page.locator("html").get_attribute("lang"), tab.errors) == ("de", [])
