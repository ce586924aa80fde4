from datetime import date
from zoneinfo import ZoneInfo

import pytest

from common.days import Calendar
from common.documents import validate_document
from common.errors import InputError
from common.tariffs import RetailPlan
from operator_agent.market.rules.sharing.market import sharing_market
from operator_agent.settings import OperatorSettings
from operator_agent.settings.invoice import InvoiceSettings
from operator_agent.settings.sharing import SharingSettings


def test_each_change_replaces_only_the_settings_that_it_names():
    changes = [{"from": "2026-03-01", "tax_percent": 0}, {"from": "2026-02-01", "membership_charge": 300}]
    settings = InvoiceSettings(membership_charge=200, tax_percent=20, changes=changes)
    days = [settings.as_of(date(2026, *day)) for day in [(1, 31), (2, 1), (3, 1)]]
    assert [(each.membership_charge, each.tax_percent) for each in days] == [(200, 20), (300, 20), (300, 0)]
    assert InvoiceSettings.model_validate_json(settings.model_dump_json()) == settings


def test_a_day_is_priced_at_the_local_price_of_that_day():
    sharing = SharingSettings(
        plan="home", local_import_price=12, changes=[{"from": "2026-02-01", "local_import_price": 15}]
    )
    plans, calendar = {"home": RetailPlan(import_price=30)}, Calendar(ZoneInfo("Europe/Vienna"), 30)
    for day, cents in [(date(2026, 1, 31), 12), (date(2026, 2, 1), 15)]:
        market = sharing_market(sharing, plans, 0, calendar.day(day), {}, None)
        assert set(market.local_import_price) == {cents}


@pytest.mark.parametrize(
    ("sharing", "message"),
    [
        ({"changes": [{"from": "2026-02-01", "plan": "gone"}]}, "no .plans.gone."),
        ({"changes": [{"from": "2026-02-01", "fee": 1}] * 2}, "two changes are from 2026-02-01"),
        ({"changes": [{"from": "2026-02-01", "local_import_price": 90000}]}, "from 2026-02-01.*too high"),
        ({"connection": "single", "changes": [{"from": "2026-02-01", "fee": 1}]}, "pays no fee"),
    ],
)
def test_a_change_is_checked_like_the_settings_that_it_replaces(sharing, message):
    tables = {
        "community": "elm",
        "timezone": "UTC",
        "broker": {"url": "mqtt://127.0.0.1"},
        "plans": {"home": {"import": 30}},
    }
    with pytest.raises(InputError, match=message):
        validate_document(OperatorSettings, tables | {"sharing": {"plan": "home"} | sharing}, "operator.toml")
