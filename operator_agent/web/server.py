"""Run the web server on a thread. In the operator's daemon, its failure never stops trading."""

import logging
import threading
import time
from concurrent.futures import Future
from datetime import datetime
from typing import TYPE_CHECKING, Self

from common.clock import Clock, SystemClock
from common.errors import InputError, SunpoolError
from common.findings import Finding, run_checks
from common.mqtt.probe import check_certificates
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.web.access.credentials import read_credentials
from operator_agent.web.certificate import expiry_finding, read_expiry
from operator_agent.web.listener import listen

if TYPE_CHECKING:
    import uvicorn

log = logging.getLogger(__name__)

# Old jobs are deleted and certificates are checked at this interval. It was chosen by judgement, since
# certificates change rarely.
_UPKEEP_INTERVAL_SECONDS = 600
# This many connections may wait to be accepted. It was chosen by judgement, for a site with few visitors.
_LISTEN_BACKLOG = 64


class Dashboard:
    """A context manager that runs the web server on a background thread.

    Entering starts the server and leaving tells it to stop. Both return immediately.

    The ledger must already exist. `clock` gives the market's time, which runs fast in the demo. Sessions,
    rate limits and certificate checks always use `real_clock`.
    """

    def __init__(
        self,
        settings: OperatorSettings,
        clock: Clock,
        *,
        real_clock: Clock | None = None,
        is_demo: bool = False,
        is_trading: bool = True,
    ) -> None:
        self._settings, self._clock, self._is_demo = settings, clock, is_demo
        self._is_trading = is_trading
        self._real_clock = real_clock or SystemClock()
        self._url: Future[str] = Future()
        self._server: uvicorn.Server | None = None
        self._certificate_findings: list[Finding] = []
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._serve_and_report_failure, name="dashboard", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        if self._server:
            self._server.should_exit = self._server.force_exit = True

    def url(self) -> str:
        """Wait until the server is listening and return its URL, or raise the error that stopped it."""
        return self._url.result()

    def join(self, seconds: float) -> None:
        self._thread.join(seconds)

    def _serve_and_report_failure(self) -> None:
        try:
            self._serve()
        except SunpoolError as error:
            if self._is_trading and not self._is_demo:
                log.error("The dashboard is not served, and trading goes on without it. %s", error)
            self._url.set_exception(error)
        finally:
            if not self._url.done():
                self._url.set_exception(SunpoolError("The dashboard did not start."))

    def _serve(self) -> None:
        options = self._settings.dashboard
        if not options.enabled:
            return
        if options.is_exposed and self._is_trading and not self._has_way_to_sign_in():
            raise InputError(
                "Beyond this machine it needs a password or an account. Run `sunpool operator dashboard "
                "password` or `sunpool operator dashboard invite`, and restart."
            )
        expiry = read_expiry(options.certificate_file, options.key_file) if options.certificate_file else None
        with listen(options.host, options.port) as listener:
            self._server = self._build_server()
            threading.Thread(None, self._do_upkeep, "upkeep", [expiry], daemon=True).start()
            url = options.url_at(listener.getsockname()[1])
            log.info("The dashboard is at %s", url)
            self._url.set_result(url)
            if not self._stopped.is_set():
                self._server.run([listener])

    def _has_way_to_sign_in(self) -> bool:
        with Ledger(self._settings) as ledger:
            has_accounts = ledger.users.all() or ledger.users.invitations(self._real_clock.now())
        return bool(has_accounts or read_credentials(self._settings))

    def _build_server(self) -> "uvicorn.Server":
        # These slow imports run here, on the dashboard's thread, so that they do not delay the daemon.
        import uvicorn

        from operator_agent.web.access.authenticator import Authenticator
        from operator_agent.web.app import create_app
        from operator_agent.web.site import Site

        settings = self._settings
        authenticator = Authenticator(settings, self._real_clock)
        config = uvicorn.Config(
            create_app(
                Site(
                    settings,
                    self._clock,
                    authenticator,
                    lambda: self._certificate_findings,
                    self._is_demo,
                    self._is_trading,
                )
            ),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            backlog=_LISTEN_BACKLOG,
            ssl_certfile=settings.dashboard.certificate_file,
            ssl_keyfile=settings.dashboard.key_file,
        )
        # Silence the form parser, which would otherwise let any visitor fill the log with malformed posts.
        logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
        return uvicorn.Server(config)

    def _do_upkeep(self, dashboard_expiry: datetime | None) -> None:
        """Delete old jobs and check the certificates. This runs periodically, outside any web request."""
        from operator_agent.web.jobs.runner import JobRunner

        settings = self._settings
        brokers = [each for each in (settings.broker, settings.site_broker) if each and self._is_trading]
        while not self._stopped.is_set():
            JobRunner(settings, self._clock).delete_old(time.time())
            now = self._real_clock.now()
            self._certificate_findings = [
                *run_checks(*(check_certificates(broker, now) for broker in brokers)),
                *([expiry_finding(dashboard_expiry, now)] if dashboard_expiry else []),
            ]
            self._stopped.wait(_UPKEEP_INTERVAL_SECONDS)
