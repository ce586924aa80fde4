"""Tracks the maximum current that an installer set on a car charger, so that the gateway never exceeds it.

The charging software, evcc, has a single maximum-current setting, which the installer and the gateway both
write. To tell the two apart, the gateway remembers the values that it sent. If evcc reports any other value,
that value is taken as the installer's new limit.
"""

import contextlib
import json

from common.errors import StorageError
from household_agent.records.loads import LoadRepository

# This limits how many sent values are remembered while the charger is offline and confirms none of them.
# Chosen by judgement.
_MAX_UNCONFIRMED_SETPOINTS = 16


class CurrentLimit:
    """Remembers the installer's current limit for one charger, and caps the gateway's set-points at it."""

    def __init__(self, topic: str, repository: LoadRepository) -> None:
        self._topic, self._repository = topic, repository
        stored = json.loads(repository.current_limit_json(topic) or '{"limit_amps": 0, "expected_amps": []}')
        self._limit_amps: float = stored["limit_amps"]
        # The currents that the charger may report as a result of the gateway's commands: the last value that
        # the charger confirmed, followed by the values sent since.
        self._expected_amps: list[float] = stored["expected_amps"]
        self._has_reported = False

    def on_reported_current(self, amps: float) -> None:
        """Record the charger's maximum current. A value not sent by the gateway becomes the new limit."""
        self._has_reported = True
        if amps in self._expected_amps:
            self._store_expected_amps(self._expected_amps[self._expected_amps.index(amps) :])
        else:
            self._limit_amps = amps
            self._store_expected_amps([amps])

    def setpoint_amps(self, wanted_amps: float) -> float | None:
        """Return `wanted_amps` capped at the installer's limit, and record the result as sent to the charger.

        Return None if the charger has not yet reported its maximum current, because the limit may have
        changed.
        """
        if not self._has_reported:
            return None
        amps = min(wanted_amps, self._limit_amps)
        if amps != self._expected_amps[-1]:
            confirmed, *unconfirmed = self._expected_amps
            self._store_expected_amps([confirmed, *unconfirmed[-_MAX_UNCONFIRMED_SETPOINTS:], amps])
        return amps

    def _store_expected_amps(self, expected_amps: list[float]) -> None:
        if expected_amps == self._expected_amps:
            return
        self._expected_amps = expected_amps
        record = json.dumps({"limit_amps": self._limit_amps, "expected_amps": expected_amps})
        # Ignore a failed write, because a full disk must not stop commands to the charger. The disk fault is
        # reported later, when saving the load's energy also fails.
        with contextlib.suppress(StorageError):
            self._repository.set_current_limit_json(self._topic, record)
