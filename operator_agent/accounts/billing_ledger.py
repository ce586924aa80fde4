"""Opening the ledger for work that creates statements or invoices, whether or not the daemon is running."""

import contextlib
from collections.abc import Iterator

from common.clock import Clock
from common.errors import SunpoolError
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.trading.clock_guard import ClockGuard
from operator_agent.trading.feeds.prices import read_spot_file


@contextlib.contextmanager
def open_ledger_for_billing(settings: OperatorSettings, clock: Clock) -> Iterator[Ledger]:
    """Open the ledger and load the spot price file into it. Raise if the computer's clock looks wrong."""
    with Ledger(settings) as ledger:
        if clock_problem := ClockGuard(clock, ledger.database).find_problem():
            raise SunpoolError(clock_problem)
        if spot := read_spot_file(settings):
            ledger.prices.add(spot.cents_per_kwh, spot.sentences)
        yield ledger
