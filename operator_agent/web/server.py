"""Run the dashboard on a thread of the operator's daemon. A failure of the dashboard never stops trading."""

import logging
import threading
from concurrent.futures import Future
from datetime import datetime
from typing import TYPE_CHECKING, Self

from common.clock import Clock, SystemClock
from common.errors import InputError, SunpoolError
from common.findings import Finding, run_checks
from common.mqtt.probe import check_certificates
from operator_agent.settings import OperatorSettings
from operator_agent.web.access.credentials import read_credentials
from operator_agent.web.certificate import expiry_finding, read_expiry
from operator_agent.web.listener import listen

if TYPE_CHECKING:
    import uvicorn

log = logging.getLogger(__name__)

# Both chosen by judgement. Certificates change rarely, and a neighbourhood has few visitors at once.
_CERTIFICATE_CHECK_SECONDS = 600
_LISTEN_BACKLOG = 64


class Dashboard:
    """A context manager that starts and stops the web server, without waiting for either to finish.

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
    ) -> None:
        self._settings, self._clock, self._is_demo = settings, clock, is_demo
        self._real_clock = real_clock or SystemClock()
        self._url: Future[str] = Future()
        self._server: uvicorn.Server | None = None
        self._certificate_findings: list[Finding] = []
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="dashboard", daemon=True)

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

    def _run(self) -> None:
        try:
            self._serve()
        except SunpoolError as error:
            if not self._is_demo:
                log.error("The dashboard is not served, and trading goes on without it. %s", error)
            self._url.set_exception(error)
        finally:
            if not self._url.done():
                self._url.set_exception(SunpoolError("The dashboard did not start."))

    def _serve(self) -> None:
        options = self._settings.dashboard
        if not options.enabled:
            return
        if options.is_exposed and read_credentials(self._settings) is None:
            raise InputError(
                "Beyond this machine it needs a password. "
                "Run `sunpool operator dashboard password`, and restart."
            )
        expiry = read_expiry(options.certificate_file, options.key_file) if options.certificate_file else None
        with listen(options.host, options.port) as listener:
            self._server = self._build_server()
            threading.Thread(None, self._watch_certificates, "certificates", [expiry], daemon=True).start()
            host = f"[{options.host}]" if ":" in options.host else options.host
            url = f"{'https' if options.certificate_file else 'http'}://{host}:{listener.getsockname()[1]}"
            log.info("The dashboard is at %s", url)
            self._url.set_result(url)
            if not self._stopped.is_set():
                self._server.run([listener])

    def _build_server(self) -> "uvicorn.Server":
        # Imported on the dashboard's thread, so that these slow imports do not delay the daemon's start.
        import uvicorn

        from operator_agent.web.access.authenticator import Authenticator
        from operator_agent.web.app import create_app
        from operator_agent.web.site import Site

        settings = self._settings
        authenticator = Authenticator(settings, self._real_clock)
        config = uvicorn.Config(
            create_app(
                Site(settings, self._clock, authenticator, lambda: self._certificate_findings, self._is_demo)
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

    def _watch_certificates(self, dashboard_expiry: datetime | None) -> None:
        """Check the certificates periodically, so that no request has to wait for a broker connection."""
        brokers = [broker for broker in (self._settings.broker, self._settings.site_broker) if broker]
        while not self._stopped.is_set():
            now = self._real_clock.now()
            self._certificate_findings = [
                *run_checks(*(check_certificates(broker, now) for broker in brokers)),
                *([expiry_finding(dashboard_expiry, now)] if dashboard_expiry else []),
            ]
            self._stopped.wait(_CERTIFICATE_CHECK_SECONDS)
