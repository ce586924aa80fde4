"""The steps of the commissioning test, and the finding that each step reports to the user."""

from collections.abc import Iterator

from common.findings import Finding
from operator_agent.control.commissioning import evidence
from operator_agent.control.commissioning.evidence import Estimate, PowerEvidence
from operator_agent.control.commissioning.programme import REST_SECONDS, SETTLE_SECONDS, Programme
from operator_agent.control.commissioning.runner import InconclusiveError, Phase, PhaseRunner
from operator_agent.settings import OperatorSettings

# Both constants are shares of the power at which the battery is tested. An estimate of the actual power
# passes if it is within its own margin of error plus _TOLERANCE_SHARE of the set-point. An estimate whose
# margin of error exceeds _WIDEST_MARGIN_SHARE is too imprecise to use. Both were set by judgement, and have
# not been tried on a real battery.
_TOLERANCE_SHARE, _WIDEST_MARGIN_SHARE = 0.2, 0.4
# A battery that should be idle may report up to this share of the test power.
_IDLE_REPORT_SHARE = 0.05

_ADVICE = {
    PowerEvidence.LEVEL: "The level disagrees. Check capacity_kwh and the losses, and that the battery runs.",
    PowerEvidence.METER: "The meter disagrees. Check its sign and unit, and that the battery is behind it. "
    "If a large load switched meanwhile, try again.",
    PowerEvidence.REPORT: "Its own report is wrong. Mend its sign or unit, "
    "or set use_measured_power = false.",
}


class Trial:
    """One run of the commissioning test."""

    def __init__(self, settings: OperatorSettings, programme: Programme, runner: PhaseRunner) -> None:
        self._settings, self._programme, self._runner = settings, programme, runner
        self._power_kw = programme.power_kw

    def findings(self) -> Iterator[Finding]:
        """Run the steps, yielding findings only while the battery is at rest.

        Raises BatteryError or InconclusiveError.
        """
        programme, runner, battery = self._programme, self._runner, self._settings.battery
        rest = runner.hold_power(0, REST_SECONDS)
        yield from self._feeder_findings(evidence.resting_feeder_kw(rest))
        for power_kw, seconds in (
            (self._power_kw, programme.charge_seconds),
            (-self._power_kw, programme.discharge_seconds),
        ):
            before, driven, rest = (
                rest,
                runner.hold_power(power_kw, seconds),
                runner.hold_power(0, REST_SECONDS),
            )
            estimates = self._usable_estimates(evidence.estimate_while_driven(before, driven, rest, battery))
            yield (finding := self._power_finding(power_kw, estimates))
            if self._is_unsafe(power_kw, estimates):
                return
            if finding.ok:
                yield self._delay_finding(before, driven, estimates)
        runner.hold_power(self._power_kw, REST_SECONDS)
        runner.keep_silent(programme.silence_seconds)
        before, unattended, rest = (
            rest,
            runner.measure_only(programme.watch_seconds),
            runner.hold_power(0, REST_SECONDS),
        )
        yield self._revert_finding(
            self._usable_estimates(evidence.estimate_after_silence(before, unattended, rest, battery))
        )

    def _feeder_findings(self, load_kw: float | None) -> Iterator[Finding]:
        feeder = self._settings.feeder
        if load_kw is None:
            lack = "The feeder's meter is silent or slow" if feeder.meter else "The feeder has no live meter"
            yield Finding(None, f"{lack}, so the battery is checked against its level alone.")
            return
        for limit_kw, reached_kw in ((feeder.max_import_kw, load_kw), (feeder.max_export_kw, -load_kw)):
            if limit_kw is not None and reached_kw + self._power_kw > limit_kw:
                raise InconclusiveError(
                    f"The feeder is at {load_kw:.1f} kW, and {self._power_kw:g} kW more would pass its limit "
                    f"of {limit_kw:g} kW. Lower --power, or choose another hour."
                )
        yield Finding(True, f"With the battery at rest, the feeder's meter reads {load_kw:.1f} kW.")

    def _usable_estimates(self, estimates: list[Estimate]) -> list[Estimate]:
        """Return the estimates of the battery's power that are precise enough to use.

        Raise InconclusiveError unless at least one of them comes from the charge level or the feeder's meter.
        """
        usable = [each for each in estimates if each.margin_kw <= _WIDEST_MARGIN_SHARE * self._power_kw]
        if all(each.source is PowerEvidence.REPORT for each in usable):
            raise InconclusiveError(
                f"{self._power_kw:g} kW shows clearly neither in the level nor on the feeder's meter. "
                "Raise --power, try when the load is steady, or have them report more often."
            )
        return usable

    def _disagreeing_estimates(self, power_kw: float, estimates: list[Estimate]) -> list[Estimate]:
        """Return the estimates that differ from `power_kw` by more than the tolerance."""

        def is_outside_tolerance(each: Estimate) -> bool:
            share = (
                _IDLE_REPORT_SHARE
                if each.source is PowerEvidence.REPORT and not power_kw
                else _TOLERANCE_SHARE
            )
            return abs(each.power_kw - power_kw) > share * self._power_kw + each.margin_kw

        return list(filter(is_outside_tolerance, estimates))

    def _is_unsafe(self, power_kw: float, estimates: list[Estimate]) -> bool:
        """Return whether the level shows the battery running in the wrong direction, or far too hard."""
        return any(
            each.source is PowerEvidence.LEVEL and not -_WIDEST_MARGIN_SHARE < each.power_kw / power_kw < 1.5
            for each in self._disagreeing_estimates(power_kw, estimates)
        )

    def _power_finding(self, power_kw: float, estimates: list[Estimate]) -> Finding:
        asked = f"Asked to {'charge' if power_kw > 0 else 'discharge'} at {abs(power_kw):g} kW"
        seen, disagreeing = (
            f"{asked}: {self._describe_estimates(estimates)}.",
            self._disagreeing_estimates(power_kw, estimates),
        )
        if not disagreeing:
            return Finding(True, seen)
        share = disagreeing[0].power_kw / power_kw
        if share < -_WIDEST_MARGIN_SHARE and disagreeing[0].source is PowerEvidence.LEVEL:
            advice = "It runs the wrong way. Positive power must charge it."
        elif len(disagreeing) == 1 < len(estimates):
            advice = _ADVICE[disagreeing[0].source]
        elif abs(share) < _TOLERANCE_SHARE:
            advice = "It takes the set-point and does not move. Check that it is awake, and allowed to run."
        else:
            advice = "It runs at another power. Check its own limits and units, and capacity_kwh."
        return Finding(False, f"{seen} {advice}")

    def _delay_finding(self, before: Phase, driven: Phase, estimates: list[Estimate]) -> Finding:
        """Return a finding on how long the battery took to respond to a new set-point."""
        sources = {each.source for each in estimates}
        delays = {
            source: evidence.response_seconds(samples, resting_kw, self._power_kw)
            for source, samples, resting_kw in (
                (PowerEvidence.REPORT, driven.reported_kw, 0.0),
                (PowerEvidence.METER, driven.feeder_kw, evidence.resting_feeder_kw(before) or 0.0),
            )
            if source in sources
        }
        known = {source: seconds for source, seconds in delays.items() if seconds is not None}
        if not known:
            return Finding(None, "Its delay cannot be timed without a measured power or a clear meter.")
        seen = " and ".join(f"in {source.value} within {seconds:.0f} s" for source, seconds in known.items())
        if max(known.values()) > SETTLE_SECONDS:
            return Finding(
                False, f"That showed {seen}. Over {SETTLE_SECONDS} s is too slow: check ramps and intervals."
            )
        return Finding(True, f"That showed {seen}.")

    def _revert_finding(self, estimates: list[Estimate]) -> Finding:
        """Return a finding on whether the battery stopped by itself when set-points stopped arriving."""
        dispatch, programme = self._settings.dispatch, self._programme
        seen = (
            f"After {programme.silence_seconds:.0f} s of silence, and for the next "
            f"{programme.watch_seconds / 60:.0f} minutes: {self._describe_estimates(estimates)}."
        )
        disagreeing = self._disagreeing_estimates(0, estimates)
        if not disagreeing:
            return Finding(True, f"{seen} It stops by itself, and stays idle.")
        if len(estimates) > 1 and [each.source for each in disagreeing] == [PowerEvidence.METER]:
            return Finding(None, f"{seen} The battery stopped; the homes' load must have changed.")
        seen += " It runs when the link is lost."
        if dispatch.mode == "mqtt":
            return Finding(False, f"{seen} Its controller must go idle after valid_seconds.")
        if not dispatch.require_revert_timer:
            return Finding(None, f"{seen} require_revert_timer = false accepts that.")
        return Finding(
            False,
            f"{seen} Set its own mode to idle, and stop other programs from polling it. "
            "If that does not help, its revert timer or watchdog is faulty: do not let Sunpool drive it.",
        )

    def _describe_estimates(self, estimates: list[Estimate]) -> str:
        def describe(each: Estimate) -> str:
            if abs(each.power_kw) <= max(each.margin_kw, 0.05):
                return "no flow"
            margin = f" ± {each.margin_kw:.1f}" if each.margin_kw >= 0.05 else ""
            return (
                f"{'charging' if each.power_kw > 0 else 'discharging'} at {abs(each.power_kw):.1f}{margin} kW"
            )

        return "; ".join(f"{each.source.value} shows {describe(each)}" for each in estimates)
