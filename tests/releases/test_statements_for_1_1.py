"""Release 1.1's own audit accepts every statement that the operator would send to a 1.1 gateway."""

import subprocess
import sys

import pytest

from common.protocol.messages import Presence
from operator_agent.daemon.inbox import FromHome
from operator_agent.daemon.responder import Responder
from operator_agent.settings.members import MembersFile
from tests.operator_agent.accounts.readings.test_distributor_allocation import AGREED, DAY, meter, take
from tests.support.distributor import ImportingCommunity

AUDIT = """
import sys
from common.protocol.sharing import SharingStatement
from household_agent.statement.audit import audit
for line in sys.stdin:
    print(audit(SharingStatement.model_validate_json(line), None, {}) is None)
"""


@pytest.mark.parametrize(
    ("sharing", "is_sent"),
    [
        ({"plan": "home", "netting": "none"}, [False, True]),
        ({"plan": "home", "key": "fixed", "rounds": 1, "round_down_kwh": 0.01}, [True, True]),
        (AGREED | {"plan": "home"}, [False, True]),
        (AGREED, [False, False]),
    ],
)
def test_a_gateway_gets_only_the_statements_that_it_can_check(tmp_path, release_1_1, sharing, is_sent):
    books = ImportingCommunity(tmp_path, ["ann", "bob"], sharing=sharing)
    take(books, ann=meter(0.1, 0.4, 0.05, 0.250399), bob=meter(0.2004, 0, 0.200399, 0))
    statements, daemon = books.ledger.settlements.latest(DAY), books.ledger.daemon
    responder = Responder(books.settings, books.ledger, MembersFile(books.settings.members_file), books.clock)

    def readable(**abilities):
        responder.replies(FromHome(home, Presence(online=True, **abilities)) for home in statements)
        return [daemon.can_read(*each) for each in statements.items()]

    assert readable(sharing=True, two_way=True) == [True, True] and not daemon.netting_gateways()
    assert readable(sharing=True) == is_sent and daemon.netting_gateways() == {"ann", "bob"}
    lines = "\n".join(each.model_dump_json() for each in statements.values())
    options = {"input": lines, "cwd": release_1_1.root, "text": True}
    accepted = subprocess.check_output([sys.executable, "-c", AUDIT], **options).split()
    assert accepted == [str(not each.two_way_wh) for each in statements.values()]
