"""Writes the subject and body of each mail to a member, in that member's language."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from string import Template

from stdnum import iban

from common.text.currencies import currency_decimals
from operator_agent.accounts.invoices.pdf.wording import Wording, format_payment_reference, format_period
from operator_agent.accounts.payments.balances import Debt
from operator_agent.ledger.invoice_records import Closing, Invoice
from operator_agent.settings import OperatorSettings
from operator_agent.settings.mail import MailTexts
from operator_agent.settings.members import Member
from operator_agent.translation import get_language


@dataclass(frozen=True)
class Letter:
    """The content of an email to a member: its subject, body and attachments."""

    subject: str
    body: str
    # The PDFs to attach, keyed by file name.
    pdfs: Mapping[str, bytes] = field(default_factory=dict)


class LetterWriter:
    """Writes the mails to one member. `link` is the URL of the member's own page, or an empty string."""

    def __init__(self, settings: OperatorSettings, home: str, member: Member, link: str) -> None:
        code = member.language or settings.invoice.language
        texts = settings.mail.texts if settings.mail else {}
        self._settings, self._language = settings, get_language(code)
        self._texts = texts.get(code) or texts.get(code.partition("-")[0]) or MailTexts()
        community = settings.invoice.name or settings.community
        self._values = {"name": member.name or home, "community": community, "link": link}

    def write_invoice_letter(
        self, invoices: Sequence[tuple[Closing, Invoice]], pdfs: Mapping[str, bytes]
    ) -> Letter:
        """Return the email that accompanies a member's invoices for one period.

        If there are several invoices, the amount and the payment instructions are taken from the last one.
        """
        _, (closing, invoice) = self._language.gettext, invoices[-1]
        wording = Wording(closing, invoice, invoice.documents[0])
        wording.language = self._language
        values = self._values | {
            "period": format_period(closing.period, self._language),
            "amount": wording.format_money(invoice.total),
            "payment": wording.payment_instructions().strip(),
        }
        subject = _("%(community)s: your documents for %(period)s", **values)
        opening = _("Your documents for %(period)s are attached.", **values)
        return Letter(
            _fill_template(self._texts.subject, values) or subject,
            _fill_template(self._texts.body, values) or self._standard_body(opening, values["payment"]),
            pdfs,
        )

    def write_reminder(self, debts: Sequence[Debt]) -> Letter:
        _, language, terms = self._language.gettext, self._language, self._settings.invoice
        lines = [self._describe_debt(debt) for debt in debts]
        lines += [f"IBAN {iban.format(terms.iban)}" if terms.iban else "", terms.payment.strip()]
        values = self._values | {
            "period": language.long_date(debts[0].due_on),
            "amount": self._format_money(sum(debt.cents for debt in debts)),
            "payment": "\n".join(filter(None, lines)),
        }
        paragraphs = (
            _("We have not yet received %(amount)s. Please transfer it soon.", **values),
            values["payment"],
            _("If you have paid in the last few days, please disregard this reminder."),
        )
        return Letter(
            _fill_template(self._texts.reminder_subject, values)
            or _("%(community)s: payment reminder", **values),
            _fill_template(self._texts.reminder_body, values) or self._standard_body(*paragraphs),
        )

    def write_link_letter(self, days: int) -> Letter:
        """Return the mail for a member who has asked for a new link to their page."""
        _ = self._language.gettext
        text = _(
            "Here is the link that you asked for. It works for %(days)s days. "
            "If you did not ask, ignore this mail.",
            days=days,
        )
        return Letter(_("%(community)s: the link to your page", **self._values), self._standard_body(text))

    def _describe_debt(self, debt: Debt) -> str:
        _ = self._language.gettext
        values = {"amount": self._format_money(debt.cents), "day": self._language.long_date(debt.due_on)}
        if not debt.invoice:
            return _("%(amount)s, due on %(day)s", **values)
        reference = format_payment_reference(debt.invoice.payment_reference)
        return _("%(amount)s, due on %(day)s, reference %(reference)s", reference=reference, **values)

    def _standard_body(self, *paragraphs: str) -> str:
        _, values = self._language.gettext, self._values
        link = _("Your own page: %(link)s", **values) if values["link"] else ""
        parts = (
            _("Hello %(name)s,", **values),
            *paragraphs,
            link,
            _("Kind regards,") + "\n" + values["community"],
        )
        return "\n\n".join(filter(None, parts))

    def _format_money(self, cents: int) -> str:
        currency = self._settings.currency
        return self._language.money(cents, currency, currency_decimals(currency))


def _fill_template(template: str | None, values: Mapping[str, str]) -> str:
    return Template(template or "").substitute(values)
