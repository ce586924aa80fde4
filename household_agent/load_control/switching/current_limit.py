"""Tracks the maximum current that an installer set on a charger, so that the gateway never raises it.

evcc has one setting for both the installer's limit and the gateway's set-point, and keeps its last value. So
the gateway stores the values that it sent, and takes any other value that evcc reports as the new limit.
"""

import contextlib
import json

from common.errors import StorageError
from household_agent.records.loads import LoadRepository

# Bounds the stored values while the charger is offline. Chosen by judgement.
_MAX_UNCONFIRMED = 16


class CurrentLimit:
    def __init__(self, topic: str, repository: LoadRepository) -> None:
        self._topic, self._repository = topic, repository
        stored = json.loads(repository.charger_currents(topic) or '{"limit_amps": 0, "expected_amps": []}')
        self._limit_amps: float = stored["limit_amps"]
        # The charger's last confirmed value, followed by the values sent since.
        self._expected_amps: list[float] = stored["expected_amps"]
        self._has_reported = False

    def on_reported_current(self, amps: float) -> None:
        """Take in the charger's setting. A value that the gateway did not send is the installer's limit."""
        self._has_reported = True
        if amps in self._expected_amps:
            self._store_expected_amps(self._expected_amps[self._expected_amps.index(amps) :])
        else:
            self._limit_amps = amps
            self._store_expected_amps([amps])

    def setpoint_amps(self, wanted_amps: float) -> float | None:
        """Return the value to send, and remember it. Return None until the charger has reported its own."""
        if not self._has_reported:
            return None
        amps = min(wanted_amps, self._limit_amps)
        if amps != self._expected_amps[-1]:
            confirmed, *unconfirmed = self._expected_amps
            self._store_expected_amps([confirmed, *unconfirmed[-_MAX_UNCONFIRMED:], amps])
        return amps

    def _store_expected_amps(self, expected_amps: list[float]) -> None:
        if expected_amps == self._expected_amps:
            return
        self._expected_amps = expected_amps
        record = json.dumps({"limit_amps": self._limit_amps, "expected_amps": expected_amps})
        # A full disk must not stop the charger's commands. The failure is reported when use is next saved.
        with contextlib.suppress(StorageError):
            self._repository.set_charger_currents(self._topic, record)
