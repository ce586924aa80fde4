import re
import ssl
from datetime import date

import pytest
from aiosmtpd.smtp import AuthResult

from common.errors import InputError
from operator_agent.accounts.invoices.cancelling import cancel_invoice
from operator_agent.accounts.mail import smtp
from operator_agent.accounts.mail.sending import MemberMail
from tests.support.invoices import run
from tests.support.mail_server import Mailbox
from tests.support.treasury import JUNE

SENT = {"ann": "sent", "bob": "sent", "cy": "sent", "dee": "needs-paper"}
BEFORE = SENT | dict.fromkeys(["ann", "bob", "cy"], "sent-before")


@pytest.fixture
def mailbox(treasury):
    with Mailbox() as server:
        treasury.use_mail(server.port)
        yield server


def send(treasury, **options):
    return {each.home: each.state for each in MemberMail(*treasury.books).send_documents(JUNE, **options)}


def test_each_member_gets_its_own_documents_once_in_its_language(treasury, mailbox):
    assert [send(treasury), send(treasury)] == [SENT, BEFORE]
    for home, mail in zip(mailbox.recipients, mailbox.mails, strict=True):
        pdfs = list(map(treasury.ledger.invoices.documents.pdf, treasury.invoices[home].documents))
        assert [each.get_content() for each in mail.iter_attachments()] == pdfs
    assert [mail["Subject"].split()[-2] for mail in mailbox.mails] == ["Juni", "juin", "June"]
    assert "9,60" in mailbox.mails[0].get_body().get_content()
    assert send(treasury, homes=["cy"], again=True) == {"cy": "sent"}
    cancel_invoice(*treasury.books[:3], treasury.invoices["ann"].reference, "Wrong name")
    assert send(treasury) == BEFORE | {"ann": "sent"} and len(list(mailbox.mails[-1].iter_attachments())) == 2


def test_a_failure_is_tried_again_and_an_unknown_result_is_not(treasury, mailbox):
    mailbox.refused, mailbox.dropped = {"ann@example.org"}, {"bob@example.org"}
    treasury.change_member("dee", email="dée@example.org")
    assert send(treasury) == {"ann": "failed", "bob": "unknown", "cy": "sent", "dee": "failed"}
    mailbox.refused = mailbox.dropped = set()
    assert send(treasury) == {"ann": "sent", "bob": "unknown", "cy": "sent-before", "dee": "failed"}
    assert mailbox.recipients == ["ann", "bob", "cy"]
    assert treasury.ledger.mails.attempts()[0].detail == "450 Mailbox busy"


def test_the_community_words_the_mail(treasury, mailbox):
    texts = '[mail.texts.de]\nsubject = "Strom\\n$period"\nbody = "Servus $name $link $$"'
    treasury.use_mail(mailbox.port, texts, 'dashboard.names = ["elm.example"]\ndashboard.behind_proxy = true')
    MemberMail(*treasury.books).send_documents(JUNE)
    ann, _, cy = (mail.get_body().get_content().strip() for mail in mailbox.mails)
    assert mailbox.mails[0]["Subject"] == "Strom Juni 2025"
    assert re.fullmatch(r"Servus Änn Müller <&> https://elm.example/home/link/1-\w{32} \$", ann)
    assert "Your own page: https://elm.example/home/link/3-" in cy
    with pytest.raises(InputError, match="after a"):
        treasury.use_mail(mailbox.port, '[mail.texts.de]\nbody = "$nmae"')


def test_only_overdue_members_are_reminded_and_not_twice_in_a_fortnight(treasury, mailbox):
    def remind(day):
        treasury.go_to(date(2025, 7, day))
        return {each.home: each.state for each in MemberMail(*treasury.books).send_reminders()}

    treasury.change_member("dee", email="dee@example.org")
    treasury.collect(), treasury.editor.enter("dee", 880)
    assert list(map(remind, (16, 17, 30, 31))) == [
        {},
        {"dee": "sent"},
        {"dee": "sent-before"},
        {"dee": "sent"},
    ]
    assert "€20.00, due on 16 July 2025, reference RF" in mailbox.mails[0].get_content()


def test_a_server_beyond_loopback_must_offer_tls(treasury, mailbox, monkeypatch):
    monkeypatch.setattr(smtp, "is_loopback", lambda host: False)
    with pytest.raises(smtp.MailServerError, match="STARTTLS"):
        send(treasury)
    assert not mailbox.mails


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_the_certificate_and_the_password_are_checked(treasury, tmp_path, monkeypatch):
    monkeypatch.setattr(smtp, "is_loopback", lambda host: False)
    run(tmp_path, "init", "pki", "--community", "elm", "--host", "127.0.0.1", "--timezone", "UTC")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(tmp_path / "pki/broker/server.pem")

    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == b"right", handled=False)

    account = 'username = "kassa"\npassword_file = "secret"\n'
    (treasury.folder / "secret").write_text("wrong")
    with Mailbox(
        tls_context=context, require_starttls=True, authenticator=check, auth_required=True
    ) as server:
        for extra, cause in (("", "not trusted"), ('ca_file = "../pki/ca.crt"', "refused the account")):
            treasury.use_mail(server.port, account + extra)
            with pytest.raises(smtp.MailServerError, match=cause):
                send(treasury)
        (treasury.folder / "secret").write_text("right\n")
        assert send(treasury) == SENT


def test_nobody_is_asked_to_transfer_what_the_next_order_will_debit(treasury):
    treasury.go_to(date(2025, 7, 20))
    assert [each.home for each in MemberMail(*treasury.books).plan_reminders()] == ["dee"]
