"""The pages for editing the community's details, its mail server, and the wording of its emails."""

from contextlib import closing
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from typing import Literal

from fastapi import HTTPException, Response
from pydantic import BaseModel, Field

from common.errors import InputError
from common.storage.private_files import write_file
from operator_agent.accounts.mail.smtp import Mailer, encode_address
from operator_agent.accounts.settings_edit import SettingsFile, edit_settings, folder_of, set_values
from operator_agent.ledger.mails import MailResult
from operator_agent.settings.identifiers import Email
from operator_agent.settings.invoice import InvoiceSettings
from operator_agent.settings.mail import MailServer, MailTexts
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.admin.choices import LANGUAGES, with_stored_option
from operator_agent.web.forms import Form
from operator_agent.web.jobs.job import JobContext, JobResult
from operator_agent.web.routes.visit import CurrentVisit, PostedForm, Visit

for_readers, for_treasurers = router_for(Rule.READER), router_for(Rule.TREASURER)

_EDITABLE_INVOICE_SETTINGS = (
    *("name", "address", "details", "vat_number", "iban", "bic", "creditor_id", "payment", "payment_days"),
    *("language", "self_billing", "zero_tax_reason", "note"),
)
_PASSWORD_FILE = "mail.password"


class _MailServerForm(BaseModel):
    host: str = Field(pattern=r"^[A-Za-z0-9.:-]{1,253}$")
    port: int = Field(ge=1, le=65535)
    scheme: Literal["smtp", "smtps"]
    sender: Email
    username: str | None = Field(None, max_length=200)


class _TestMailForm(BaseModel):
    recipient: Email


def _render_details_page(visit: Visit, form: Form | None = None) -> Response:
    file = SettingsFile.read(visit.site.settings)
    invoice = file.parse().invoice
    return visit.render(
        "admin/community.html",
        form or Form.showing(dict(invoice)),
        version=file.version,
        invoice=invoice,
        languages=with_stored_option(LANGUAGES, invoice.language),
    )


@for_readers.get("/community")
def details(visit: CurrentVisit) -> Response:
    """Show the community's name, address and bank details, as they appear on invoices."""
    return _render_details_page(visit)


@for_treasurers.post("/community")
def save_details(visit: CurrentVisit, form: PostedForm) -> Response:
    settings = visit.site.settings
    with form.catching_errors():
        new = form.parse(InvoiceSettings)
        with edit_settings(settings, visit.editor(), "settings", form["version"]) as document:
            old = SettingsFile.read(settings).parse().invoice
            changed = [
                name for name in _EDITABLE_INVOICE_SETTINGS if getattr(new, name) != getattr(old, name)
            ]
            set_values(document, ["invoice"], {name: getattr(new, name) for name in changed})
        return visit.redirect("/community", "Saved. Invoices that are closed keep the old details.")
    return _render_details_page(visit, form)


def _render_mail_page(visit: Visit, form: Form | None = None) -> Response:
    file = SettingsFile.read(visit.site.settings)
    settings, shown = file.parse(), {"port": 587, "scheme": "smtp"}
    if mail := settings.mail:
        host, port, starts_with_tls = MailServer.parse(mail.url)
        shown = dict(mail) | {"host": host, "port": port, "scheme": "smtps" if starts_with_tls else "smtp"}
    # The page has one form for the mail server's settings and one for sending a test mail. A post without a
    # "host" field came from the test form, so fill in the server form from the stored settings.
    if form and "host" not in form.data:
        form = Form(Form.showing(shown | {"recipient": form["recipient"]}).data, form.errors)
    return visit.render(
        "admin/mail.html",
        form or Form.showing(shown),
        version=file.version,
        mail=mail,
        has_page_links=settings.can_mail_page_links,
        languages=with_stored_option(LANGUAGES, settings.invoice.language),
    )


@for_treasurers.get("/community/mail")
def mail_form(visit: CurrentVisit) -> Response:
    return _render_mail_page(visit)


@for_treasurers.post("/community/mail")
def save_mail(visit: CurrentVisit, form: PostedForm) -> Response:
    settings, password = visit.site.settings, form.exact("password")
    with form.catching_errors():
        new = form.parse(_MailServerForm)
        host = f"[{new.host}]" if ":" in new.host else new.host
        values = {"url": f"{new.scheme}://{host}:{new.port}", "sender": new.sender, "username": new.username}
        if password and not new.username:
            raise form.field_error("username", "Give the account to which the password belongs.")
        with edit_settings(settings, visit.editor(), "settings", form["version"]) as document:
            if password or not new.username:
                values["password_file"] = _PASSWORD_FILE if password else None
            elif "password_file" not in document.get("mail", {}):
                raise form.field_error("password", "Give the account's password.")
            set_values(document, ["mail"], values)
        if password:
            write_file(folder_of(settings).path / _PASSWORD_FILE, password)
            with visit.site.ledger() as ledger:
                changes = {"mail password": (None, "a new password")}
                ledger.log.add(visit.site.clock.now(), visit.user.name, "settings", changes)
        return visit.redirect("/community/mail", "Saved. Send a test mail to see that it works.")
    return _render_mail_page(visit, form)


@for_treasurers.post("/community/mail/test")
def send_test_mail(visit: CurrentVisit, form: PostedForm) -> Response:
    with form.catching_errors():
        recipient = form.parse(_TestMailForm).recipient
        return visit.start_job("Sending a test mail", _send_test_mail, recipient, back_url="/community/mail")
    return _render_mail_page(visit, form)


def _send_test_mail(context: JobContext, recipient: str) -> JobResult:
    if not (mail := context.settings.mail):
        raise InputError("No mail server has been saved yet.")
    try:
        sender, address = encode_address(mail.sender), encode_address(recipient)
    except ValueError:
        raise InputError("An address has a letter outside ASCII before its @. Choose another.") from None
    message = EmailMessage()
    message["From"], message["To"], message["Subject"] = sender, address, "A test mail from Sunpool"
    message["Date"], message["Message-ID"] = (
        formatdate(context.clock.now()),
        make_msgid(domain=sender.split("@")[-1]),
    )
    message.set_content("Your community's mail settings work.")
    with closing(Mailer(mail)) as mailer:
        result, reason = mailer.send(message, recipient, before_data=lambda: None)
    if result is not MailResult.SENT:
        raise InputError(f"The mail server did not accept the mail: {reason}")
    return JobResult(message=f"The mail server has accepted the mail. Look for it at {recipient}.")


def _render_mail_wording_page(visit: Visit, language: str, form: Form | None = None) -> Response:
    file = SettingsFile.read(visit.site.settings)
    settings = file.parse()
    names = dict(with_stored_option(LANGUAGES, settings.invoice.language))
    if not settings.mail or language not in names:
        raise HTTPException(404, "Save a mail server first, and then choose a language on its page.")
    form = form or Form.showing(dict(settings.mail.texts.get(language) or {}))
    return visit.render("admin/mail_wording.html", form, version=file.version, language_name=names[language])


@for_treasurers.get("/community/mail/wording/{language}")
def wording_form(visit: CurrentVisit, language: str) -> Response:
    return _render_mail_wording_page(visit, language)


@for_treasurers.post("/community/mail/wording/{language}")
def save_wording(visit: CurrentVisit, form: PostedForm, language: str) -> Response:
    with form.catching_errors():
        texts = form.parse(MailTexts).model_dump()
        with edit_settings(visit.site.settings, visit.editor(), "settings", form["version"]) as document:
            set_values(document, ["mail", "texts", language], texts)
        return visit.redirect("/community/mail", "The wording has been saved.")
    return _render_mail_wording_page(visit, language, form)
