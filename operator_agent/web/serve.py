"""Run only the web pages, without the MQTT broker connection or any trading."""

import threading
from collections.abc import Callable

from common.clock import Clock
from common.errors import InputError
from common.service import on_stop_signal
from operator_agent.accounts.members.editor import command_author
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.web.access.users import INVITATION_DAYS, invite_first_treasurer
from operator_agent.web.server import Dashboard


def serve_pages(settings: OperatorSettings, clock: Clock, say: Callable[[str], None]) -> None:
    """Serve the pages until a stop signal arrives.

    If there is no treasurer account yet, call `say` to print a link for creating one.
    """
    if not settings.dashboard.enabled:
        raise InputError("dashboard.enabled is false, so there is nothing to serve. Remove that setting.")
    stopped = threading.Event()
    on_stop_signal(stopped.set)
    # Opening the ledger creates or upgrades its database, which must happen before the first request.
    Ledger(settings).database.close()
    with Dashboard(settings, clock, is_trading=False) as dashboard:
        listening_url = dashboard.url()
        url = settings.dashboard.public_url or listening_url
        say(f"The pages are at {url}/ until you stop this with Ctrl-C.")
        with Ledger(settings) as ledger:
            if not ledger.users.has_treasurer():
                path = invite_first_treasurer(ledger, command_author(), clock.now())
                say(f"This link makes the treasurer's account. It works once, for {INVITATION_DAYS} days.")
                say(f"\n  {url}{path}\n")
        stopped.wait()
