import re
from datetime import date
from functools import cache

import pytest
from babel.messages.pofile import read_po

from operator_agent.translation import CATALOGUES, available_languages, get_language
from operator_agent.translation.__main__ import extract_messages
from tests.support.invoices import MARCH, addressed, amend, close, pdf_of, take_days, words_in


@cache
def source_messages():
    return {message.id for message in extract_messages() if message.id}


def forms(text):
    return [text] if isinstance(text, str) else list(text)


@pytest.mark.parametrize("code", available_languages()[1:])
def test_every_message_is_translated_with_the_same_placeholders(code):
    with (CATALOGUES / f"{code}.po").open("rb") as file:
        messages = [message for message in read_po(file, locale=code) if message.id]
    assert {each.id for each in messages} == source_messages(), "Run `python -m operator_agent.translation`."
    assert [each.id for each in messages if each.fuzzy or not all(forms(each.string))] == []
    for message in messages:
        expected = set(re.findall(r"%\(\w+\)s|%", forms(message.id)[-1]))
        assert all(set(re.findall(r"%\(\w+\)s|%", text)) == expected for text in forms(message.string)), (
            message.id
        )


@pytest.mark.parametrize(
    ("code", "money", "day", "days"),
    [
        ("en", "€1,234.50", "2 March 2025", "3 days"),
        ("en-US", "€1,234.50", "March 2, 2025", "3 days"),
        ("de", "1.234,50 €", "2. März 2025", "3 Tage"),
        ("de-XX", "1.234,50 €", "2. März 2025", "3 Tage"),
        ("fr", "1 234,50 €", "2 mars 2025", "3 jours"),
        ("xx", "€1,234.50", "2 March 2025", "3 days"),
    ],
)
def test_each_language_has_its_own_numbers_dates_and_plurals(code, money, day, days):
    language = get_language(code)
    assert language.money(123_450, "EUR").split() == money.split()
    assert language.long_date(date(2025, 3, 2)) == day
    assert language.ngettext("%(count)s day", "%(count)s days", 3) == days
    assert "-" not in language.money(-0.2, "EUR")


def test_a_document_is_in_the_members_language_or_else_the_communitys(tmp_path):
    books = addressed(tmp_path, currency="EUR", invoice={"language": "de", "self_billing": True})
    amend(books, "ann", language="fr")
    ann, bob = (
        words_in(pdf_of(books, each)) for each in close(books, take_days(books, MARCH.first)).invoices
    )
    assert "Facture" in ann and "1 juillet 2025" in ann and "0,2750 €" in ann
    assert "Gutschrift" in bob and "1. Juli 2025" in bob and "0,1250 €" in bob
