"""Plans, prices and members that are edited while the daemon runs."""

from datetime import date

from common.days import ONE_DAY
from operator_agent.settings.members import Member, Members
from operator_agent.web.site import Site
from tests.operator_agent.daemon.test_prices_and_settings import said
from tests.support.street import at

DAY = date(2025, 6, 10)
SHARING = """
market.model = "sharing"
sharing.plan = "home"
plans.home = { import = 30, export = 5 }
"""
NIGHT = "plans.night = { import = 20, export = 5 }\n"


def enrol(peer, **plans):
    members = {home: Member(plan=plan, gateway=False) for home, plan in plans.items()}
    peer.daemon.settings.members_file.write_text(Members(homes=members).as_text())


def market_tomorrow(peer):
    peer.clock.advance(4 * 3600)
    return peer.until(lambda: peer.ledger.days.get(DAY + ONE_DAY)).market


def test_a_plan_that_is_added_and_a_member_enrolled_on_it_are_taken_up(start, tmp_path):
    peer, file = start(at(DAY, 9), SHARING), tmp_path / "operator.toml"
    site = Site(peer.daemon.settings, peer.clock, None, list, False)
    file.write_text(file.read_text().replace("import = 30", "import = 33") + NIGHT)
    enrol(peer, ann=None, bob="night")
    market = market_tomorrow(peer)
    assert [market.plan_of(home).import_price[0] for home in ("ann", "bob")] == [33, 20]
    assert "settings" not in said(peer) and "night" in site.settings.plans


def test_one_members_unknown_plan_does_not_stop_the_others(start):
    peer = start(at(DAY, 9), SHARING)
    enrol(peer, ann=None, bob="nihgt")
    assert market_tomorrow(peer).plan_of("bob").import_price[0] == 30
    assert "no [plans.nihgt], so the community's plan is used for bob" in said(peer)
    enrol(peer, ann=None, bob=None)
    assert "nihgt" not in said(peer)


def test_a_bad_edit_is_named_and_the_last_good_settings_stay(start, tmp_path):
    peer, file = start(at(DAY, 9), SHARING + NIGHT), tmp_path / "operator.toml"
    enrol(peer, bob="night")
    good = file.read_text().replace("import = 30", "import = 31")
    file.write_text(good)
    assert "settings" not in said(peer)
    file.write_text(good.replace(NIGHT, ""))
    assert "is refused" in said(peer) and "bob has the plan 'night'" in said(peer)
    file.write_text(good + "sharing.feee = 2\n")
    assert "is refused" in said(peer) and "feee" in said(peer)
    market = market_tomorrow(peer)
    assert (market.community.import_price[0], market.plan_of("bob").import_price[0]) == (31, 20)


def test_prices_are_taken_up_while_other_edits_wait_for_a_restart(start, tmp_path):
    peer, file = start(at(DAY, 9), SHARING), tmp_path / "operator.toml"
    text = file.read_text()
    file.write_text(text + 'sharing.fee = 2\nmarket.gate_closure = "10:00"\n')
    assert "has been edited (market). Restart" in said(peer) and peer.daemon.settings.sharing.fee == 2
    spot = 'plans.spot = { import = 9, import_spot_factor = 1, spot_fallback = 8 }\nprices.topic = "p"\n'
    file.write_text(text + "sharing.fee = 2\n" + spot)
    assert "has been edited (plans, prices). Restart" in said(peer)
