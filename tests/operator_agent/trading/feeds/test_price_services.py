from bisect import bisect
from datetime import date
from itertools import pairwise
from urllib.parse import parse_qsl, urlsplit

import pytest

from common.download import ProviderError
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.trading.feeds.price_feed import count_awaited_prices
from operator_agent.trading.feeds.price_services import fetch_prices
from tests.support.prices import ENTSOE_NOTHING, entsoe_document, octopus_page, price_csv, stamp
from tests.support.solar_providers import Answer, SolarProvider

KEY = "0a1b2c3d-made-up"
ENTSOE = {"provider": "entsoe", "code": "10YNL----------L", "key_file": "key"}
OCTOPUS = {"provider": "octopus", "code": "E-1R-AGILE-24-10-01-C"}
AUCTION = b"classificationSequence_AttributeInstanceComponent.position"
SECOND_AUCTION = entsoe_document(1_792_800_000, [50] * 96).replace(
    b"<Period>", b"<%s>2</%s><Period>" % (AUCTION, AUCTION)
)


@pytest.fixture
def service(tmp_path):
    """Is asked about the weekend on which summer time ends."""
    (tmp_path / "key").write_text(KEY + "\n")
    with SolarProvider() as service:

        def set_up(source, zone="Europe/Amsterdam", currency="EUR", path=""):
            tables = {
                "community": "c",
                "timezone": zone,
                "currency": currency,
                "broker": {"url": "mqtt://127.0.0.1:1"},
                "tariff": {"kind": "day-ahead", "slope": 1},
                "prices": source | {"url": service.url + path},
            }
            service.settings = settings = OperatorSettings.model_validate(tables, context=tmp_path)
            service.days = [settings.calendar.day(date(2026, 10, day)) for day in (24, 25)]
            service.fetch = lambda: fetch_prices(settings, settings.prices, service.days)
            return service

        yield set_up


def asked(service):
    address = urlsplit(service.asked[-1].path)
    return address.path, dict(parse_qsl(address.query))


def test_entsoe(service):
    entsoe = service(ENTSOE)
    entsoe.answer = Answer(entsoe_document(entsoe.days[0].start, [10 + n for n in range(196)]))
    (spot,) = entsoe.fetch()
    assert spot.cents_per_kwh.on(entsoe.days[1]) == pytest.approx([10.65 + 0.2 * n for n in range(50)])
    assert asked(entsoe) == (
        "/api",
        {
            "documentType": "A44",
            "contract_MarketAgreement.type": "A01",
            "in_Domain": "10YNL----------L",
            "out_Domain": "10YNL----------L",
            "periodStart": "202610232200",
            "periodEnd": "202610252300",
            "securityToken": KEY,
        },
    )
    for status in (200, 400):
        entsoe.answer = Answer(ENTSOE_NOTHING, status)
        assert entsoe.fetch() == []


def test_octopus_before_vat_and_without_waiting_for_the_last_hour(service):
    octopus = service(OCTOPUS, "Europe/London", "GBP")
    octopus.answer = Answer(octopus_page(octopus.days[0].start, [n / 4 - 2 for n in range(96)]))
    (spot,) = octopus.fetch()
    assert spot.cents_per_kwh.on(octopus.days[0]) == pytest.approx([n / 4 - 2 for n in range(48)])
    assert asked(octopus) == (
        "/v1/products/AGILE-24-10-01/electricity-tariffs/E-1R-AGILE-24-10-01-C/standard-unit-rates/",
        {"period_from": "2026-10-23T23:00Z", "period_to": "2026-10-26T00:00Z", "page_size": "200"},
    )
    with Ledger(octopus.settings) as ledger:
        assert count_awaited_prices(octopus.settings, ledger, octopus.days[1]) == 48
        ledger.prices.add(spot.cents_per_kwh)
        assert len(ledger.prices.missing(octopus.days[1])) == 2
        assert count_awaited_prices(octopus.settings, ledger, octopus.days[1]) == 0
    octopus.answer = Answer(octopus_page(0, []))
    assert octopus.fetch() == []


@pytest.mark.parametrize(
    "changes",
    [[{"valid_to": None}], [{"payment_method": "DIRECT_DEBIT"}, {"payment_method": "NON_DIRECT_DEBIT"}]],
)
def test_an_octopus_tariff_with_fixed_rates_is_refused(service, changes):
    octopus = service(OCTOPUS, "Europe/London", "GBP")
    (rate,) = octopus_page(octopus.days[0].start, [24])["results"]
    octopus.answer = Answer({"results": [rate | change for change in changes]})
    with pytest.raises(ProviderError, match="not half-hourly"):
        octopus.fetch()


@pytest.mark.parametrize("hours", [[0, 5.5, 23.5, 30.5, 49], [0, 24, 49], [-500, 900]])
def test_octopus_rates_that_last_many_slots_are_read_whole(service, hours):
    octopus = service(OCTOPUS, "Europe/London", "GBP")
    day = octopus.days[0]
    rates = [
        {
            "value_exc_vat": 10 + n,
            "valid_from": stamp(day.start + 3600 * first),
            "valid_to": stamp(day.start + 3600 * last),
        }
        for n, (first, last) in enumerate(pairwise(hours))
    ]
    octopus.answer = Answer({"results": rates[::-1]})
    (spot,) = octopus.fetch()
    assert spot.cents_per_kwh.on(day) == [9 + bisect(hours, slot / 2) for slot in range(48)]


def test_an_address_is_asked_for_each_day_that_it_can_name(service):
    dated = service({"key_file": "key"}, path="/{date:%Y/%m-%d}.csv?day={date}&k={key}")
    dated.answer = Answer(price_csv(dated.days[0].start, [7, 8]))
    assert [list(spot.cents_per_kwh.values) for spot in dated.fetch()] == [[7, 8]] * 2
    assert [each.path for each in dated.asked] == [
        f"/2026/10-{day}.csv?day=2026-10-{day}&k={KEY}" for day in (24, 25)
    ]
    assert len(service({}, path="/latest.csv").fetch()) == 1


@pytest.mark.parametrize(
    ("status", "notes"), [(404, ()), (500, ("No prices for tomorrow: it answered with status 500.",))]
)
def test_todays_prices_do_not_fail_with_tomorrows(service, status, notes):
    dated = service({}, path="/{date}")
    dated.first_answers, dated.answer = (
        [Answer(price_csv(dated.days[0].start, [7, 8]))],
        Answer(status=status),
    )
    (spot,) = dated.fetch()
    assert (list(spot.cents_per_kwh.values), spot.notes) == ([7, 8], notes)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (Answer(KEY.encode(), 401), "status 401. Check the key"),
        (Answer(b"404 page not found", 404), "status 404. The service is probably down"),
        (
            Answer(f"<Reason><text>Bad &lt;zone&gt;\n{KEY}</text></Reason>".encode(), 400),
            'is "Bad <zone> ..."',
        ),
        (Answer(SECOND_AUCTION), "only the prices of another auction"),
        (Answer(status=302, headers={"Location": "/elsewhere"}), "address that it leads to"),
        (Answer(f"start,{KEY}\n2026-10-24T00:00Z,1\n2026-10-24T01:00Z,2".encode()), "unit"),
        (Answer(b"0" * 1_000_001), "over the limit"),
        (Answer(fault="silent"), "no reply within 0.5 s"),
        (Answer(fault="drip"), "no reply within 0.5 s"),
        (Answer(fault="drop"), "broke off"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_failure_is_named_without_the_key(service, answer, words):
    entsoe = service(ENTSOE | {"timeout_seconds": 0.5 if answer.fault in ("silent", "drip") else 20})
    entsoe.answer = answer
    with pytest.raises(ProviderError, match=f"No prices from ENTSO-E: .*{words}") as failure:
        entsoe.fetch()
    assert KEY[:8] not in str(failure.value) and len(entsoe.asked) == 1
