"""The two ways to start an operator: as the daemon, or to trade one day now."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator
from datetime import date

from common.clock import Clock
from common.errors import InputError, SunpoolError
from common.service import on_stop_signal
from common.storage.lock import LockedError, is_locked, locked
from operator_agent.daemon.operator import open_operator
from operator_agent.daemon.trading import require_open
from operator_agent.ledger import Ledger
from operator_agent.market.rules.choice import AnyPlan
from operator_agent.market.rules.market import DEADLINE_ROUNDS
from operator_agent.monitoring.alerts.watch import watching
from operator_agent.settings import OperatorSettings
from operator_agent.web.server import Dashboard

log = logging.getLogger(__name__)

_MAX_DAYS_AHEAD = 14
_NEGOTIATE_LOCK_HOLDER = "operator negotiate"
_POLL_SECONDS = 0.1


def run_operator(settings: OperatorSettings, clock: Clock, idle_seconds: float = 1) -> None:
    stopped = threading.Event()
    on_stop_signal(stopped.set)
    with _hold_data_folder_lock(settings, stopped), open_operator(settings, clock) as operator:
        on_stop_signal(operator.stop)
        if not stopped.is_set():
            with Dashboard(settings, clock), watching(settings, clock, operator.faults):
                operator.run(idle_seconds)


@contextlib.contextmanager
def _hold_data_folder_lock(settings: OperatorSettings, stopped: threading.Event) -> Iterator[None]:
    """Hold the data folder's lock. If `operator negotiate` has the lock, wait for that command to end."""
    deadline = time.monotonic() + _negotiation_timeout_seconds(settings)
    with contextlib.ExitStack() as stack:
        while True:
            try:
                stack.enter_context(locked(settings.data_folder, "operator run"))
                break
            except LockedError as error:
                if not error.holder.startswith(_NEGOTIATE_LOCK_HOLDER) or time.monotonic() > deadline:
                    raise
            if stopped.is_set():
                raise SystemExit(0)
        yield


def negotiate_now(settings: OperatorSettings, clock: Clock, day: date, *, force: bool = False) -> AnyPlan:
    """Trade the day if necessary, and return its plan.

    A running daemon is asked to do the trading. If none is running, this process does it.
    """
    with Ledger(settings) as ledger:
        if plan := ledger.days.plan(day):
            log.info("%s was traded already. This is its stored plan.", day)
            return plan
        require_open(settings.calendar.day(day), clock.now())
        ahead = (day - settings.calendar.day_at(clock.now()).date).days
        if ahead > _MAX_DAYS_AHEAD and not force:
            raise InputError(
                f"{day} is {ahead} days ahead, and trading is for good. Check the date, or add --force."
            )
        ledger.daemon.request(day)
        deadline = time.monotonic() + _negotiation_timeout_seconds(settings)

        def is_pending() -> bool:
            is_answered = ledger.days.has(day) or ledger.daemon.refusal(day)
            return not is_answered and time.monotonic() < deadline

        try:
            while is_pending():
                if is_locked(settings.data_folder):
                    time.sleep(_POLL_SECONDS)
                    continue
                with (
                    contextlib.suppress(LockedError),
                    locked(settings.data_folder, _NEGOTIATE_LOCK_HOLDER),
                    open_operator(settings, clock) as operator,
                ):
                    operator.trading.broker_timeout_seconds = 5
                    while is_pending():
                        operator.step(_POLL_SECONDS, scheduled=False)
            if plan := ledger.days.plan(day):
                return plan
            reason = ledger.daemon.refusal(day) or "The daemon did not answer in time. See its log."
            raise SunpoolError(f"{day} was not traded. {reason}")
        finally:
            ledger.daemon.delete_request(day)


def _negotiation_timeout_seconds(settings: OperatorSettings) -> float:
    """Return a timeout long enough for a negotiation in progress to finish, followed by a new one."""
    return 2 * DEADLINE_ROUNDS * settings.market.round_seconds + 60
