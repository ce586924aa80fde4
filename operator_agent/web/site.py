"""The state that all routes share: the settings, the clock, the authenticator and the templates."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, partial

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from common.clock import Clock
from common.days import ONE_DAY, TradingDay
from common.findings import Finding
from common.text import formatting
from common.text.formatting import count_of
from operator_agent.ledger import Ledger
from operator_agent.ledger.users import User
from operator_agent.settings import OperatorSettings
from operator_agent.settings.live import LiveSettings
from operator_agent.translation import Language, get_language
from operator_agent.web.access.authenticator import Authenticator, Role
from operator_agent.web.access.masking import mask_ibans
from operator_agent.web.access.rules import MAX_FILES
from operator_agent.web.assets import assets
from operator_agent.web.charts.chart import VIEWBOX_SIZE
from operator_agent.web.jobs.runner import JobRunner
from operator_agent.web.navigation import MANAGEMENT_FRONT_PAGE, navigation
from operator_agent.web.views.household import HouseholdPage, read_household
from operator_agent.web.views.status import Status, read_status

# An open page reloads its content at these intervals, which were chosen by judgement. The demo's interval is
# shorter because its clock runs much faster than real time.
_REFRESH_SECONDS, _DEMO_REFRESH_SECONDS = 30, 1


def signed_in_user(request: Request) -> User | None:
    """Return the user who is signed in to a personal account for this request, or None."""
    return getattr(request.state, "user", None)


@dataclass(frozen=True)
class Site:
    """The settings, clock, authenticator and templates that all routes share."""

    settings_at_start: OperatorSettings
    clock: Clock
    authenticator: Authenticator
    get_certificate_findings: Callable[[], Sequence[Finding]]
    is_demo: bool
    # True if the trading daemon serves the pages, and False if they are served on their own.
    is_trading: bool = True
    export_lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def settings(self) -> OperatorSettings:
        """The current settings, including any prices and retail plans edited since the server started."""
        return self._live_settings.current()

    @cached_property
    def _live_settings(self) -> LiveSettings:
        return LiveSettings(self.settings_at_start, is_trading=self.is_trading)

    @property
    def today(self) -> TradingDay:
        return self.settings.calendar.day_at(self.clock.now())

    @property
    def real_clock(self) -> Clock:
        """The clock by which sessions and links expire. Unlike `clock`, it does not run fast in the demo."""
        return self.authenticator.clock

    @property
    def jobs(self) -> JobRunner:
        return JobRunner(self.settings, self.clock)

    def ledger(self) -> Ledger:
        """Open the ledger. Use the result in a `with` block, which closes it."""
        return Ledger(self.settings)

    def status(self, ledger: Ledger) -> Status:
        return read_status(
            self.settings,
            ledger,
            self.authenticator.last_known_members(),
            self.get_certificate_findings(),
            self.clock.now(),
        )

    def household(self, ledger: Ledger, home: str, day: TradingDay) -> HouseholdPage:
        return read_household(
            self.settings, ledger, self.authenticator.members_including_revoked(), home, day, self.today.date
        )

    def render_page(
        self,
        request: Request,
        template: str,
        role: Role | None,
        status_code: int = 200,
        **values: object,
    ) -> HTMLResponse:
        """Render a template as a response.

        `role` is the signed-in visitor's role, or None. Members' pages pass their `language` in `values`.
        """
        language = values.pop("language", get_language("en"))
        assert isinstance(language, Language)
        token, user = self.authenticator.cookies.form_token(request), signed_in_user(request)
        session = self.authenticator.session(role, request) if role else None
        messages = list(session.messages) if session else []
        html = self._templates.get_template(template).render(
            values,
            role=role,
            language=language,
            _=language.gettext,
            issuer=self.settings.invoice.name or self.settings.community,
            user=user,
            can_sign_out=session is not None,
            links=navigation(is_trading=self.is_trading, has_account=user is not None),
            messages=messages,
            unseen_job=self.jobs.unseen(user.name) if user and user.is_treasurer else None,
            settings_problem=self._settings_problem(),
            form_token=token,
            # Pass the battery flags afresh for each page. The templates also have these flags as globals, but
            # the globals are set only once, and the set-up form may have removed the battery since.
            **self._battery_template_values(),
            today=self.today.date,
            now=datetime.fromtimestamp(self.clock.now(), self.settings.calendar.zone),
        )
        response = HTMLResponse(html, status_code)
        self.authenticator.cookies.set_form_token(response, token)
        if session:
            del session.messages[: len(messages)]
        return response

    def _battery_template_values(self) -> dict[str, bool]:
        return {
            "shadow": self.settings.is_shadow,
            # This flag is true in shadow mode, a trial run whose bills are not charged. Pages then say "would
            # have saved" instead of "saved". The demo keeps the plain wording, because its banner already
            # says that nothing is real.
            "hypothetical": self.settings.is_shadow and not self.is_demo,
            "has_battery": self.settings.battery.capacity_kwh > 0,
        }

    def _settings_problem(self) -> str | None:
        self._live_settings.current()
        return self._live_settings.problem

    @cached_property
    def _templates(self) -> Environment:
        templates = Environment(
            loader=PackageLoader(__package__),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        templates.filters.update(
            money=partial(formatting.format_money, currency=self.settings.currency),
            shown=partial(formatting.round_money, currency=self.settings.currency),
            amount=formatting.format_quantity,
            price=formatting.format_price,
            count_of=count_of,
            mask_ibans=mask_ibans,
            day_name=formatting.long_date_with_weekday,
            short_day=formatting.short_date,
        )
        templates.globals.update(
            # Jinja macros cannot see the variables passed to a page, so give them the battery flags as
            # globals.
            self._battery_template_values(),
            community=self.settings.community,
            gate_closure=f"{self.settings.market.gate_closure:%H:%M}",
            is_demo=self.is_demo,
            refresh_seconds=_DEMO_REFRESH_SECONDS if self.is_demo else _REFRESH_SECONDS,
            assets=assets(),
            chart_side=VIEWBOX_SIZE,
            follows_meter=self.settings.dispatch.follow,
            max_files=MAX_FILES,
            management_front_page=MANAGEMENT_FRONT_PAGE,
            one_day=ONE_DAY,
            currency=self.settings.currency,
            shown_saving=partial(formatting.rounded_saving, currency=self.settings.currency),
        )
        return templates
