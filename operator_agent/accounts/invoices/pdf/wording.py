"""Composes the titles and sentences of a document, in the member's language."""

from collections.abc import Iterator

from stdnum import iban, iso11649
from stdnum.ch import esr

from common.billing import MILLICENTS_PER_CENT
from operator_agent.accounts.invoices.line_texts import LINE_TEXTS, REASON_TEXTS
from operator_agent.ledger.invoice_records import (
    Addressee,
    Closing,
    Document,
    DocumentKind,
    Invoice,
    Line,
    Period,
)
from operator_agent.translation import Language, get_language


def format_period(period: Period, language: Language) -> str:
    if period.month:
        return language.month(period.first)
    return f"{language.short_date(period.first)} – {language.short_date(period.last)}"


def format_payment_reference(reference: str) -> str:
    """Group a structured reference's characters, as banks print them."""
    if iso11649.is_valid(reference):
        return iso11649.format(reference)
    return (
        " ".join([reference[:2], *(reference[n : n + 5] for n in range(2, 27, 5))])
        if len(reference) == 27 and esr.is_valid(reference)
        else reference
    )


class Wording:
    """Provides the translated texts of one document of an invoice."""

    def __init__(self, closing: Closing, invoice: Invoice, document: Document) -> None:
        self.closing, self.invoice, self.document = closing, invoice, document
        self.member = invoice.addressee or Addressee()
        self.language = get_language(self.member.language or closing.terms.language)
        self.lines = invoice.lines_of(document)
        self.is_self_billing = document.kind is DocumentKind.SELF_BILLING

    def format_money(self, cents: float, extra_decimals: int = 0) -> str:
        """Format an amount in the currency, and with the decimals, that the period was invoiced in."""
        return self.language.money(cents, self.closing.currency, self.closing.decimals + extra_decimals)

    def title(self, document: Document | None = None) -> str:
        _, document = self.language.gettext, document or self.document
        is_self_billing = document.kind is DocumentKind.SELF_BILLING
        if self.invoice.cancels:
            return _("Self-billing: cancellation") if is_self_billing else _("Credit note: cancellation")
        if is_self_billing:
            return _("Self-billing invoice")
        lines = self.invoice.lines_of(document)
        if sum(line.amount for line in lines) >= 0:
            return _("Invoice")
        # The total is negative, so the community owes the member money and this is a credit note. But if the
        # member also bought something, the title must include "Invoice", because this document is also the
        # tax invoice for that purchase.
        has_sales = sum(line.amount for line in lines if not line.kind.is_purchase) > 0
        return _("Invoice and credit note") if has_sales else _("Credit note")

    def header_fields(self) -> dict[str, str]:
        _, language, closing = self.language.gettext, self.language, self.closing
        days = map(language.short_date, (closing.period.first, closing.period.last))
        return {
            _("Number"): self.document.reference or _("none yet"),
            _("Date"): language.long_date(closing.issued_on),
            _("Period of supply"): " – ".join(days),
            _("Member"): self.invoice.home,
        }

    def supplier_and_customer_details(self) -> dict[str, str]:
        """Return the community's and the member's details, each under the name of its role."""
        _, terms, member = self.language.gettext, self.closing.terms, self.member

        def describe_party(name: str, address: str, vat_number: str | None, more: str) -> str:
            vat = _("VAT number: %(number)s", number=vat_number) if vat_number else ""
            return "\n".join(
                filter(None, [", ".join([name, *address.strip().splitlines()]), vat, more.strip()])
            )

        meters = self.language.ngettext(
            "Meter: %(ids)s", "Meters: %(ids)s", len(member.meters), ids=", ".join(member.meters)
        )
        community = describe_party(
            terms.name.strip() or self.closing.community, terms.address, terms.vat_number, terms.details
        )
        own = describe_party(
            member.name or self.invoice.home,
            member.address,
            member.vat_number,
            meters if member.meters else "",
        )
        supplier, customer = (own, community) if self.is_self_billing else (community, own)
        return {_("Supplier"): supplier, _("Customer"): customer}

    def opening_sentences(self) -> Iterator[str]:
        _ = self.language.gettext
        if self.is_self_billing:
            yield _(
                "Self-billing: the community issues this document in your name, "
                "for the energy that you sold to it."
            )
        if amendment := self.invoice.amendment:
            number = amendment.references.get(self.document.kind) or ", ".join(amendment.references.values())
            values = {
                "number": number,
                "day": self.language.long_date(amendment.issued_on),
                "reason": amendment.reason,
            }
            if self.invoice.cancels:
                yield _("This cancels document %(number)s of %(day)s in full. Reason: %(reason)s", **values)
            else:
                yield _(
                    "This replaces document %(number)s of %(day)s, which was cancelled. Reason: %(reason)s",
                    **values,
                )

    def line_name(self, line: Line) -> str:
        return line.text if line.kind.is_manual else self.language.gettext(LINE_TEXTS[line.kind])

    def describe_correction(self, line: Line) -> str:
        _ = self.language.gettext
        if not line.corrects:
            return ""
        period = format_period(line.corrects, self.language)
        if line.amends:
            text = _("Correction to %(number)s (%(period)s)", number=line.amends, period=period)
        else:
            text = _("Correction to %(period)s", period=period)
        reasons = ", ".join(_(REASON_TEXTS[reason]) for reason in line.reasons)
        return _("%(correction)s: %(reasons)s", correction=text, reasons=reasons) if reasons else text

    def format_quantity(self, line: Line, quantity: float) -> str:
        if not quantity:
            return ""
        if line.kind.is_daily:
            return self.language.ngettext("%(count)s day", "%(count)s days", round(quantity))
        return self.language.energy(quantity)

    def tax_notes(self, lines: list[Line], is_purchase: bool) -> Iterator[str]:
        """Yield the notes on tax to print below a table of invoice lines.

        They explain why any lines have no tax. If the member sold energy that is subject to VAT and the
        community does not use self-billing, a note also asks the member to send their own invoice.
        """
        _ = self.language.gettext
        is_untaxed = any(not (line.tax_percent or line.reverse_charge) for line in lines)
        if any(line.reverse_charge for line in lines):
            yield _("Reverse charge: the community, as the customer, accounts for the VAT.")
        if is_untaxed and not is_purchase:
            yield self.closing.terms.zero_tax_reason
        elif is_untaxed and self.member.is_unregistered:
            yield _("No VAT is charged, because the supplier is not registered for VAT.")
        if (
            is_purchase
            and not self.is_self_billing
            and any(line.tax_percent or line.reverse_charge for line in lines)
        ):
            yield _("This part is not a tax invoice. Please send the community your own invoice for it.")

    def payment_instructions(self) -> str:
        _, invoice = self.language.gettext, self.invoice
        values = {
            "amount": self.format_money(abs(invoice.total)),
            "day": self.language.long_date(self.closing.due_on),
            "reference": format_payment_reference(invoice.payment_reference or ""),
        }
        if invoice.id is None:
            return _("This is a draft. Do not pay it.")
        if invoice.cancels:
            return _("The cancelled amount is no longer due. Anything already paid stays on your account.")
        if not invoice.total:
            return _("There is nothing to pay.")
        if self.document != invoice.documents[0]:
            return _(
                "This amount is set against %(number)s, which says how the balance is paid.",
                number=invoice.reference,
            )
        sentences = list(self._payment_sentences(values))
        if invoice.amendment:
            sentences.append(_("If the cancelled document was already paid, only the difference is due."))
        return "\n".join(sentences)

    def _payment_sentences(self, values: dict[str, str]) -> Iterator[str]:
        _, terms, member = self.language.gettext, self.closing.terms, self.member
        if self.invoice.total < 0:
            yield _("You are owed %(amount)s.", **values)
            is_reworded = terms.payout != type(terms).model_fields["payout"].default
            yield terms.payout if is_reworded else _("The community will pay you this amount.")
        elif member.mandate and member.iban:
            yield _(
                "We will collect %(amount)s by SEPA direct debit on or after %(day)s, "
                "from your account ending in %(digits)s. Please do not transfer it.",
                digits=member.iban[-4:],
                **values,
            )
            yield _(
                "Mandate: %(mandate)s · Creditor id: %(creditor)s · Reference: %(reference)s",
                mandate=member.mandate,
                creditor=terms.creditor_id,
                **values,
            )
        else:
            yield _("Please pay %(amount)s by %(day)s, with the reference %(reference)s.", **values)
            if terms.iban:
                yield f"IBAN {iban.format(terms.iban)}" + (f" · BIC {terms.bic}" if terms.bic else "")
            yield terms.payment.strip()

    def describe_saving(self) -> str:
        _, usage = self.language.gettext, self.invoice.usage
        if not usage.has_plan:
            return ""
        cents = usage.saving_millicents / MILLICENTS_PER_CENT
        if round(cents / self.closing.rounding_unit_cents) < 0:
            return _(
                "Your energy cost %(amount)s more than it would have alone.", amount=self.format_money(-cents)
            )
        return _("You saved %(amount)s.", amount=self.format_money(abs(cents)))

    def footnotes(self) -> Iterator[str]:
        _, ngettext, usage = self.language.gettext, self.language.ngettext, self.invoice.usage
        unit_cents = self.closing.rounding_unit_cents
        is_first = self.document == self.invoice.documents[0]
        if usage.days and usage.has_plan and is_first:
            yield _("The saving is on energy alone, against having no sharing and no community battery.")
        if usage.keeps_retailer and is_first:
            yield _("Your retailer bills the energy that you did not share.")
        if is_first and (fee := round(usage.network_fee_millicents / MILLICENTS_PER_CENT / unit_cents)):
            amount = self.format_money(abs(fee) * unit_cents)
            yield (
                _(
                    "The community pays %(amount)s in network fees for the energy that you took, "
                    "out of its price.",
                    amount=amount,
                )
                if fee > 0
                else _(
                    "The community receives a premium of %(amount)s for the energy that you took.",
                    amount=amount,
                )
            )
        if usage.shadow_days:
            yield ngettext(
                "Nothing is charged for %(count)s day with a simulated battery.",
                "Nothing is charged for %(count)s days with a simulated battery.",
                usage.shadow_days,
            )
        yield self.closing.terms.note

    def provisional_notes(self) -> Iterator[str]:
        """Yield a warning for each way in which the invoice relies on estimated or provisional readings."""
        _, ngettext, usage = self.language.gettext, self.language.ngettext, self.invoice.usage
        if usage.estimated_days:
            yield ngettext(
                "Estimates stand in for missing readings on %(count)s day.",
                "Estimates stand in for missing readings on %(count)s days.",
                usage.estimated_days,
            )
        if usage.provisional_days:
            yield ngettext(
                "The distributor's values for %(count)s day are provisional.",
                "The distributor's values for %(count)s days are provisional.",
                usage.provisional_days,
            )
        if usage.estimated_allocation_days:
            yield _(
                "Some of the shared energy is estimated, because the distributor's figures have not come."
            )
        if usage.estimated_days or usage.provisional_days or usage.estimated_allocation_days:
            yield _("A later invoice will correct any difference.")
