"""Prices and settings that change under a running daemon."""

from datetime import date

import pytest

from common.days import ONE_DAY
from common.errors import InputError
from common.mqtt.message import Message
from operator_agent.monitoring.status.health import assess_health
from operator_agent.trading.feeds.price_feed import REFRESH_SECONDS, RETRY_SECONDS
from tests.support.prices import price_csv
from tests.support.solar_providers import Answer, SolarProvider
from tests.support.street import SYDNEY, at

DAY = date(2025, 6, 10)
TODAY, TOMORROW = SYDNEY.day(DAY), SYDNEY.day(DAY + ONE_DAY)
DAY_AHEAD = 'tariff = { kind = "day-ahead", slope = 0.5 }\n'


def said(peer, ok=False):
    for _ in range(3):
        peer.daemon.wake()
        peer.daemon.step(0)
    findings = assess_health(peer.daemon.settings, peer.ledger, peer.clock.now(), True)
    return " ".join(finding.sentence for finding in findings if finding.ok is ok)


def traded_prices(peer, day):
    return peer.until(lambda: peer.ledger.days.get(day.date)).market.price_base


def test_placeholders_are_not_traded_on_and_a_later_change_is_shown(start, tmp_path):
    def publish(tomorrow):
        (tmp_path / "new.csv").write_bytes(price_csv(TODAY.start, [9] * 48 + tomorrow))
        (tmp_path / "new.csv").replace(tmp_path / "p.csv")

    publish([0] * 48)
    peer = start(at(DAY, 12, 30), DAY_AHEAD + 'prices.file = "p.csv"')
    assert "prices are missing for 48 slots" in said(peer) and "not yet published" in said(peer, None)
    publish([12] * 48)
    assert "prices" not in said(peer) + said(peer, None) and traded_prices(peer, TOMORROW) == [12] * 48
    publish([12] * 45 + [14, 19.5, 11])
    assert "2025-06-11 changed after it was traded: 3 slots, by up to 7.50 cents" in said(peer)
    publish([12] * 48)
    assert "changed" not in said(peer)


def test_prices_that_change_during_the_negotiation_are_shown(start):
    peer = start(at(DAY, 9), DAY_AHEAD + 'prices.topic = "p"', homes=["ash"])
    peer.send(Message("p", price_csv(TODAY.start, [9] * 48)))
    peer.message("/offer")
    peer.send(Message("p", price_csv(TODAY.start, [10] * 48)), Message("p", b"nonsense"))
    peer.until(lambda: peer.daemon.faults.sentences)
    peer.until(lambda: peer.clock.advance(20) or peer.ledger.days.has(DAY))
    assert "changed after it was traded: 48 slots" in said(peer)


def test_a_service_is_asked_again_until_it_has_tomorrows_prices(start, caplog):
    with SolarProvider() as service:
        service.answer = Answer(price_csv(TODAY.start, [9] * 48))
        peer = start(at(DAY, 12), DAY_AHEAD + f'prices.url = "{service.url}/p?token=made-up-secret"')
        assert traded_prices(peer, TODAY) == [9] * 48

        def after(seconds):
            peer.clock.advance(seconds)
            return said(peer)

        service.answer = Answer(status=429, headers={"Retry-After": str(2 * RETRY_SECONDS)})
        after(RETRY_SECONDS)
        peer.until(lambda: "status 429" in said(peer))
        service.answer = Answer(price_csv(TODAY.start, [9] * 48 + [12] * 48))
        assert "status 429" in after(RETRY_SECONDS) and len(service.asked) == 2
        after(RETRY_SECONDS)
        assert traded_prices(peer, TOMORROW) == [12] * 48 and "prices" not in after(RETRY_SECONDS)
        service.answer = Answer(price_csv(TOMORROW.start, [13] * 48))
        after(REFRESH_SECONDS)
        peer.until(lambda: "changed after it was traded" in said(peer))
        assert len(service.asked) == 4 and "status 429" in caplog.text and "secret" not in caplog.text


def test_a_silent_service_holds_up_neither_the_daemon_nor_the_day(start):
    with SolarProvider() as service:
        service.answer = Answer(fault="silent")
        peer = start(at(DAY, 9), DAY_AHEAD + f'prices = {{ url = "{service.url}", timeout_seconds = 100 }}')
        assert service.request_arrived.wait(30) and "Today has no plan" in said(peer)
        peer.clock.advance(200)
        assert traded_prices(peer, TODAY)[0] == 16.764 and len(service.asked) == 1


def test_a_band_that_begins_inside_a_slot_and_prices_in_won(start):
    bands = '[{ begins = "05:30", price = 21400, slope = 900 }, { begins = "10pm", price = 12000 }]'
    tariff = f'tariff = {{ kind = "bands", slope = 500, bands = {bands} }}'
    peer = start(at(DAY, 12), f'currency = "KRW"\nslot_minutes = 60\n{tariff}')
    assert traded_prices(peer, TOMORROW)[4:7] == [12_000, 16_700, 21_400]
    assert peer.ledger.days.get(TOMORROW.date).market.price_slope[4:7] == [500, 700, 900]
    assert peer.ledger.days.plan(TOMORROW.date).operator_revenue > 0 and "price" not in said(peer)


def test_the_currency_of_a_ledger_cannot_change(start):
    start(at(DAY, 9))
    with pytest.raises(InputError, match="begun with currency = AUD, but the settings say EUR"):
        start(at(DAY, 9), 'currency = "EUR"')


def test_edited_settings_are_said_until_the_daemon_restarts(start, tmp_path):
    peer, file = start(at(DAY, 9)), tmp_path / "operator.toml"
    text = file.read_text()
    file.write_text(text + "# a remark\n")
    assert "settings" not in said(peer)
    file.write_text(text + "battery.capacity_kwh =")
    assert "could not start again" in said(peer)
    file.write_text(text + "battery.capacity_kwh = 50")
    assert "operator.toml has been edited (battery). Restart" in said(peer)
    assert "settings" not in said(start(at(DAY, 9), "battery.capacity_kwh = 50"))


def test_a_feeders_meter_is_called_silent_only_for_as_long_as_it_was_listened_to(start):
    peer = start(at(DAY, 6), 'feeder.meter.grid = { topic = "feeder", unit = "kW" }')
    assert "three hours" not in said(peer) and "first reading is due" in said(peer, None)
    peer.clock.advance(2 * 3600)
    assert "no reading since the daemon started" in said(peer)
    peer.clock.advance(3600)
    assert "no reading for three hours" in said(peer)


def test_a_spot_plan_under_sharing_is_fed_the_same_way(start):
    tables = """
        market.model = "sharing"
        sharing.plan = "spot"
        plans.spot = { import = 10, import_spot_factor = 1, spot_fallback = 8, tax_percent = 10 }
        prices = { topic = "p", exchange_rates = { USD = 2 } }
    """
    peer = start(at(DAY, 12, 30), tables)
    peer.send(Message("p", price_csv(TODAY.start, [45] * 48 + [0] * 48, "USD/MWh")))
    peer.until(lambda: peer.ledger.days.has(DAY))
    assert "prices are missing for 48 slots" in said(peer) and "not yet published" in said(peer, None)
    peer.send(Message("p", price_csv(TOMORROW.start, [100] * 48, "USD/MWh")))
    assert peer.until(lambda: peer.ledger.days.get(TOMORROW.date)).market.community.import_price == [33] * 48
    peer.send(Message("p", price_csv(TOMORROW.start, [110] * 48, "USD/MWh")))
    peer.until(lambda: "48 slots, by up to 2.00 cents" in said(peer))
