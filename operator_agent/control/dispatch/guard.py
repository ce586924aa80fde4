"""Adjusts the power chosen for a real battery, in case the live measurements are wrong or misleading.

The guard does four things. It tests the feeder's meter by briefly changing the battery's power. It stops the
battery from pushing the feeder towards a limit while no trusted measurement is available. It caps the
battery's power while the meter shows an overload. At the export limit, it charges a little extra to find out
whether solar inverters are curtailing power that the battery could store.

The constants were set by judgement, and have not been tried with real inverters.
"""

from dataclasses import replace
from datetime import datetime

from operator_agent.control.dispatch.decision import Decision
from operator_agent.control.dispatch.load_estimator import LoadEstimator
from operator_agent.control.dispatch.overload_cap import OverloadCap
from operator_agent.control.dispatch.response_check import pushes_towards_limit
from operator_agent.settings import OperatorSettings

# A meter reading counts as being at the export limit if it is within this share of the battery's rated power.
_AT_LIMIT_SHARE = 0.0075
# When the feeder is at its export limit, solar inverters may be curtailing their output. To find out, the
# guard charges the battery a little extra (a "probe"). The extra power grows by _PROBE_GROWTH_SHARE of the
# battery's rated power at each control step, up to _MAX_PROBE_SHARE.
_PROBE_GROWTH_SHARE, _MAX_PROBE_SHARE = 0.005, 0.1
# Extra charging at the export limit should eventually change the meter's reading. If the reading stays
# exactly the same for _FULL_PROBE_SECONDS, the battery charges at full power to force a change. If the
# reading is still the same at _STUCK_AT_LIMIT_SECONDS, the meter is taken to be stuck. The gap between the
# two times lets a slow meter respond.
_FULL_PROBE_SECONDS, _STUCK_AT_LIMIT_SECONDS = 90, 280
# The local hours in which there may be sunshine. In these hours, a meter reading that stays at the export
# limit may be due to solar inverters curtailing their output. At other hours it may mean a stuck meter, so
# the meter is tested as usual.
_SOLAR_HOURS = range(6, 20)
# The feeder's meter is tested by briefly changing the battery's power. A test may discharge the battery only
# if its level is at least this share of the capacity above the reserve. It may charge the battery only if the
# level is at least this share below full.
_TEST_ROOM_SHARE = 0.02


class DispatchGuard:
    """Overrides the controller's power to test the feeder's meter and to protect the feeder's limits."""

    def __init__(self, settings: OperatorSettings, estimator: LoadEstimator) -> None:
        self._settings, self._estimator = settings, estimator
        self._battery, self._limits = settings.battery, settings.feeder.limits
        self._probe_kw = 0.0
        # The meter's reading in kW during a probe for solar power, and the time when that reading first
        # appeared.
        self._probed_reading: tuple[float, float] | None = None
        limits = (self._limits.max_import_kw, 1), (self._limits.max_export_kw, -1)
        self._caps = [OverloadCap(kw, sign) for kw, sign in limits if kw is not None]

    def adjust(self, now: float, decision: Decision, level_kwh: float, battery_kw: float) -> Decision:
        """Return the decision to carry out. `battery_kw` is the battery's present power."""
        if self._settings.feeder.meter is None:
            return self._allow_for_one_wrong_gateway(decision)
        check, meter_kw = self._estimator.response_check, self._estimator.meter_kw
        if meter_kw is None:
            check.pause()
            self._probed_reading = None
            return self._idle_if_pushing_towards_limit(decision)
        decision = self._check_meter(now, decision, level_kwh, battery_kw, meter_kw)
        for cap in self._caps:
            if (power_kw := cap.apply(now, meter_kw, decision.power_kw)) != decision.power_kw:
                reason = "Holding back: the feeder's meter has shown a load past its limit."
                decision = _with_power(decision, power_kw + 0.0, reason)
        return decision

    def _check_meter(
        self, now: float, decision: Decision, level_kwh: float, battery_kw: float, meter_kw: float
    ) -> Decision:
        """Check that the feeder's meter responds to the battery, and return the decision adjusted for that.

        The power may be changed to test the meter or to look for curtailed solar power. If the meter is not
        trusted, a power that would push the feeder towards a limit is set to zero.
        """
        check = self._estimator.response_check
        if not check.is_doubted and self._may_be_throttling(now, meter_kw):
            # Pause the meter test. Curtailed solar inverters raise their output when the battery charges, so
            # the reading would not change, and a working meter would fail the test.
            check.pause()
            return self._probe_for_solar(now, decision, level_kwh, meter_kw)
        self._probe_kw, self._probed_reading = 0.0, None
        check.observe(
            now, meter_kw, self._estimator.meter_lag_seconds, battery_kw, self._test_power_range_kw(level_kwh)
        )
        if (test_kw := check.test_power_kw) is not None:
            return _with_power(decision, test_kw, "Testing that the feeder's meter responds to the battery.")
        return self._idle_if_pushing_towards_limit(decision) if check.is_doubted else decision

    def _test_power_range_kw(self, level_kwh: float) -> tuple[float, float]:
        """Return the lowest and highest power that a meter test may ask of the battery at this level."""
        battery, room_kwh = self._battery, _TEST_ROOM_SHARE * self._battery.capacity_kwh
        return (
            -battery.max_power_kw if level_kwh > battery.reserve_kwh + room_kwh else 0,
            battery.max_power_kw if level_kwh < battery.capacity_kwh - room_kwh else 0,
        )

    def _idle_if_pushing_towards_limit(self, decision: Decision) -> Decision:
        if not pushes_towards_limit(self._limits, decision.power_kw):
            return decision
        reason = "Waiting: without the feeder's meter, the battery could take the feeder past its limit."
        return _with_power(decision, 0.0, reason)

    def _allow_for_one_wrong_gateway(self, decision: Decision) -> Decision:
        """Limit the power so that the feeder stays within its limits even if any one report is wrong.

        The feeder's meter can be tested by changing the battery's power. A home's gateway cannot, because its
        meter does not measure the battery.
        """
        if decision.followed is None or (load_range_kw := self._estimator.reported_range_kw) is None:
            return decision
        power_kw, (lowest_kw, highest_kw) = decision.power_kw, load_range_kw
        if self._limits.max_import_kw is not None:
            power_kw = min(power_kw, max(self._limits.max_import_kw - highest_kw, 0))
        if self._limits.max_export_kw is not None:
            power_kw = max(power_kw, min(-self._limits.max_export_kw - lowest_kw, 0))
        if power_kw == decision.power_kw:
            return decision
        reason = "Keeping within the feeder's limit even if one gateway's report is wrong."
        return _with_power(decision, power_kw, reason)

    def _may_be_throttling(self, now: float, meter_kw: float) -> bool:
        """Return whether the feeder is at its export limit in daylight, so that solar may be curtailed."""
        limit_kw = self._limits.max_export_kw
        return (
            limit_kw is not None
            and abs(meter_kw + limit_kw) <= _AT_LIMIT_SHARE * self._battery.max_power_kw
            and datetime.fromtimestamp(now, self._settings.calendar.zone).hour in _SOLAR_HOURS
        )

    def _probe_for_solar(self, now: float, decision: Decision, level_kwh: float, meter_kw: float) -> Decision:
        """Add extra charging power to absorb curtailed solar, until export falls below the limit."""
        rated_kw, highest_kw = self._battery.max_power_kw, self._test_power_range_kw(level_kwh)[1]
        self._probe_kw = min(self._probe_kw + _PROBE_GROWTH_SHARE * rated_kw, _MAX_PROBE_SHARE * rated_kw)
        if self._probed_reading is None or self._probed_reading[0] != meter_kw:
            self._probed_reading = meter_kw, now
        unchanged_seconds = now - self._probed_reading[1]
        if unchanged_seconds >= _STUCK_AT_LIMIT_SECONDS:
            self._estimator.response_check.distrust_meter(now)
            return _with_power(decision, 0.0, self._estimator.unknown_load_reason)
        wanted_kw = (
            highest_kw if unchanged_seconds >= _FULL_PROBE_SECONDS else decision.power_kw + self._probe_kw
        )
        power_kw = max(decision.power_kw, min(wanted_kw, highest_kw))
        if self._limits.max_import_kw is not None:
            # The reading may come from a stuck meter, and the feeder may really be importing. So limit the
            # charging to a power that stays within the import limit even at today's highest forecast load.
            power_kw = min(
                power_kw, max(self._limits.max_import_kw - self._estimator.forecast_peak_kw(now), 0)
            )
        if not (power_kw and highest_kw):
            # The battery is not charging, so an unchanged reading is no evidence of a stuck meter. Restart
            # the timing.
            self._probed_reading = None
        if power_kw <= 0:
            return _with_power(decision, power_kw, decision.reason)
        return _with_power(
            decision, power_kw, "Charging to use solar power that the export limit may throttle."
        )


def _with_power(decision: Decision, power_kw: float, reason: str | None) -> Decision:
    return replace(decision, power_kw=power_kw, idle_reason=None if power_kw else reason, reason=reason)
