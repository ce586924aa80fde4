from datetime import date

from operator_agent.daemon.missing_plans import fill_missing_plans
from operator_agent.settings.members import Member, require_known_plans
from tests.support.distributor import ImportingCommunity


def test_the_local_prices_stand_in_where_the_community_has_no_plan(tmp_path):
    books = ImportingCommunity(tmp_path, [], sharing={"local_import_price": 12, "local_export_price": 8})
    members = {"ann": Member(plan="deleted")}
    settings, message = fill_missing_plans(books.settings, members, date(2025, 7, 1))
    require_known_plans(members, settings.plans)
    assert "local prices are used for ann" in message
