"""Lets a long-running process pick up edits to prices and plans in operator.toml without a restart."""

import contextlib
import threading

from common.documents import file_change_stamp, validate_document
from common.errors import InputError
from operator_agent.settings import OperatorSettings, load_operator_settings
from operator_agent.settings.members import read_members, require_known_plans

# Edits to these tables of operator.toml take effect without a restart, because their values are looked up
# each time they are needed. The other tables are read only at startup, to set up connections, timers and the
# battery's driver.
LIVE_TABLES = ("plans", "sharing", "invoice", "tariff", "market", "readings", "mail")


class LiveSettings:
    """Reloads operator.toml when the file changes. Several threads may share one instance."""

    def __init__(self, settings: OperatorSettings, *, is_trading: bool = True) -> None:
        self._is_trading = is_trading
        self._settings, self._lock = settings, threading.Lock()
        self._path = settings.origin[0] if settings.origin else None
        self._tables_in_force = settings.origin[1] if settings.origin else {}
        self._stamps: object = "unread"
        # A message that explains why the latest edit of the file was not fully applied, or None if it was.
        # Each call of `current` keeps it up to date.
        self.problem: str | None = None

    def current(self) -> OperatorSettings:
        """Return the current settings, reloading the file if it has changed.

        An invalid edit does not raise an error. The old settings stay in use, and `problem` gives the reason.
        """
        if self._path is None:
            return self._settings
        with self._lock:
            # Also reload when members.json changes. An edit that removes a retail plan is refused while a
            # member uses that plan, so the same edit can become valid after the member changes plan.
            stamps = file_change_stamp(self._path), file_change_stamp(self._settings.members_file)
            if stamps != self._stamps:
                self._stamps = stamps
                try:
                    self.problem = self._apply_edits(load_operator_settings(self._path))
                except InputError as error:
                    self.problem = (
                        f"An edit of {self._path.name} is refused. The daemon keeps its last good settings, "
                        f"and could not start again. {error}"
                    )
            return self._settings

    def _apply_edits(self, edited: OperatorSettings) -> str | None:
        """Apply the edits that need no restart. Return a message if other edits do need a restart."""
        assert edited.origin
        path, tables = edited.origin
        old = self._tables_in_force
        names = sorted(name for name in tables.keys() | old.keys() if tables.get(name) != old.get(name))
        if live := [name for name in names if self._can_reload_table(name, edited)]:
            self._require_plans_in_use(edited)
            # An edited table may depend on another edit that needs a restart. For example, a new spot-price
            # plan needs a new [prices] table. Applying only the reloadable edits then fails validation. In
            # that case none of the edits is applied until the restart.
            with contextlib.suppress(InputError):
                combined = dict(self._settings) | {name: getattr(edited, name) for name in live}
                validate_document(OperatorSettings, combined, path)
                self._settings = self._settings.model_copy(update=combined)
                self._tables_in_force = old | {name: tables.get(name) for name in live}
                names = [name for name in names if name not in live]
        if not names:
            return None
        return (
            f"{path.name} has been edited ({', '.join(names)}). Restart the daemon: until then it keeps the "
            "old values of those settings."
        )

    def _can_reload_table(self, table: str, edited: OperatorSettings) -> bool:
        if table == "battery":
            # Only the trading daemon controls the battery, so any other process can safely reload this table.
            return not self._is_trading
        if table == "market":
            return edited.market.gate_closure == self._settings.market.gate_closure
        if table == "tariff":
            return edited.tariff.price_source == self._settings.tariff.price_source
        return table in LIVE_TABLES

    def _require_plans_in_use(self, edited: OperatorSettings) -> None:
        """Raise InputError if the edit removes a plan that an enrolled member has."""
        if removed := self._settings.plans.keys() - edited.plans.keys():
            members = read_members(self._settings.members_file).homes
            users = {h: m for h, m in members.items() if any(terms.plan in removed for terms in m.all_terms)}
            require_known_plans(users, edited.plans)
