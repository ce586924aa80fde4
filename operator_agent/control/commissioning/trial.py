"""The steps of the commissioning test, and the finding that each step reports to the user."""

from collections.abc import Iterator

from common.findings import Finding
from operator_agent.control.commissioning import evidence
from operator_agent.control.commissioning.bench import Bench, Phase, UnprovenError
from operator_agent.control.commissioning.evidence import Estimate, Witness
from operator_agent.control.commissioning.programme import REST_SECONDS, SETTLE_SECONDS, Programme
from operator_agent.settings import OperatorSettings

# As shares of the test power: the error allowed beyond an estimate's own margin, and the widest margin at
# which an estimate is still used. Set by judgement, and not tried on a real battery.
_TOLERANCE_SHARE, _WIDEST_MARGIN_SHARE = 0.2, 0.4
_IDLE_REPORT_SHARE = 0.05

_MENDS = {
    Witness.LEVEL: "The level disagrees. Check capacity_kwh and the losses, and that the battery runs.",
    Witness.METER: "The meter disagrees. Check its sign and unit, and that the battery is behind it. "
    "If a large load switched meanwhile, try again.",
    Witness.REPORT: "Its own report is wrong. Mend its sign or unit, or set use_measured_power = false.",
}


class Trial:
    def __init__(self, settings: OperatorSettings, programme: Programme, bench: Bench) -> None:
        self._settings, self._programme, self._bench = settings, programme, bench
        self._power_kw = programme.power_kw

    def findings(self) -> Iterator[Finding]:
        """Run the steps, yielding findings only while the battery is at rest.

        Raises BatteryError or InconclusiveError.
        """
        programme, bench, battery = self._programme, self._bench, self._settings.battery
        rest = bench.hold(0, REST_SECONDS)
        yield from self._feeder(evidence.resting_feeder_kw(rest))
        for power_kw, seconds in (
            (self._power_kw, programme.charge_seconds),
            (-self._power_kw, programme.discharge_seconds),
        ):
            before, driven, rest = rest, bench.hold(power_kw, seconds), bench.hold(0, REST_SECONDS)
            estimates = self._telling(evidence.while_driven(before, driven, rest, battery))
            yield (finding := self._obedience(power_kw, estimates))
            if self._is_unsafe(power_kw, estimates):
                return
            if finding.ok:
                yield self._delay(before, driven, estimates)
        bench.hold(self._power_kw, REST_SECONDS)
        bench.keep_silent(programme.silence_seconds)
        before, alone, rest = rest, bench.watch(programme.watch_seconds), bench.hold(0, REST_SECONDS)
        yield self._stopping(self._telling(evidence.while_left_alone(before, alone, rest, battery)))

    def _feeder(self, load_kw: float | None) -> Iterator[Finding]:
        feeder = self._settings.feeder
        if load_kw is None:
            lack = "The feeder's meter is silent or slow" if feeder.meter else "The feeder has no live meter"
            yield Finding(None, f"{lack}, so the battery is checked against its level alone.")
            return
        for limit_kw, reached_kw in ((feeder.max_import_kw, load_kw), (feeder.max_export_kw, -load_kw)):
            if limit_kw is not None and reached_kw + self._power_kw > limit_kw:
                raise UnprovenError(
                    f"The feeder is at {load_kw:.1f} kW, and {self._power_kw:g} kW more would pass its limit "
                    f"of {limit_kw:g} kW. Lower --power, or choose another hour."
                )
        yield Finding(True, f"With the battery at rest, the feeder's meter reads {load_kw:.1f} kW.")

    def _telling(self, estimates: list[Estimate]) -> list[Estimate]:
        """Return the estimates that are precise enough. Raise unless the level or meter gives one."""
        telling = [each for each in estimates if each.margin_kw <= _WIDEST_MARGIN_SHARE * self._power_kw]
        if all(each.witness is Witness.REPORT for each in telling):
            raise UnprovenError(
                f"{self._power_kw:g} kW shows clearly neither in the level nor on the feeder's meter. "
                "Raise --power, try when the load is steady, or have them report more often."
            )
        return telling

    def _dissent(self, power_kw: float, estimates: list[Estimate]) -> list[Estimate]:
        """Return the estimates that differ from `power_kw` by more than the tolerance."""
        def is_off(each: Estimate) -> bool:
            share = (
                _IDLE_REPORT_SHARE if each.witness is Witness.REPORT and not power_kw else _TOLERANCE_SHARE
            )
            return abs(each.power_kw - power_kw) > share * self._power_kw + each.margin_kw

        return list(filter(is_off, estimates))

    def _is_unsafe(self, power_kw: float, estimates: list[Estimate]) -> bool:
        """Return whether the level shows the battery running in the wrong direction, or far too hard."""
        return any(
            each.witness is Witness.LEVEL and not -_WIDEST_MARGIN_SHARE < each.power_kw / power_kw < 1.5
            for each in self._dissent(power_kw, estimates)
        )

    def _obedience(self, power_kw: float, estimates: list[Estimate]) -> Finding:
        asked = f"Asked to {'charge' if power_kw > 0 else 'discharge'} at {abs(power_kw):g} kW"
        seen, dissent = f"{asked}: {self._in_words(estimates)}.", self._dissent(power_kw, estimates)
        if not dissent:
            return Finding(True, seen)
        share = dissent[0].power_kw / power_kw
        if share < -_WIDEST_MARGIN_SHARE and dissent[0].witness is Witness.LEVEL:
            mend = "It runs the wrong way. Positive power must charge it."
        elif len(dissent) == 1 < len(estimates):
            mend = _MENDS[dissent[0].witness]
        elif abs(share) < _TOLERANCE_SHARE:
            mend = "It takes the set-point and does not move. Check that it is awake, and allowed to run."
        else:
            mend = "It runs at another power. Check its own limits and units, and capacity_kwh."
        return Finding(False, f"{seen} {mend}")

    def _delay(self, before: Phase, driven: Phase, estimates: list[Estimate]) -> Finding:
        witnesses = {each.witness for each in estimates}
        delays = {
            witness: evidence.response_seconds(samples, resting_kw, self._power_kw)
            for witness, samples, resting_kw in (
                (Witness.REPORT, driven.reported_kw, 0.0),
                (Witness.METER, driven.feeder_kw, evidence.resting_feeder_kw(before) or 0.0),
            )
            if witness in witnesses
        }
        known = {witness: seconds for witness, seconds in delays.items() if seconds is not None}
        if not known:
            return Finding(None, "Its delay cannot be timed without a measured power or a clear meter.")
        seen = " and ".join(
            f"in {witness.value} within {seconds:.0f} s" for witness, seconds in known.items()
        )
        if max(known.values()) > SETTLE_SECONDS:
            return Finding(
                False, f"That showed {seen}. Over {SETTLE_SECONDS} s is too slow: check ramps and intervals."
            )
        return Finding(True, f"That showed {seen}.")

    def _stopping(self, estimates: list[Estimate]) -> Finding:
        dispatch, programme = self._settings.dispatch, self._programme
        seen = (
            f"After {programme.silence_seconds:.0f} s of silence, and for the next "
            f"{programme.watch_seconds / 60:.0f} minutes: {self._in_words(estimates)}."
        )
        dissent = self._dissent(0, estimates)
        if not dissent:
            return Finding(True, f"{seen} It stops by itself, and stays idle.")
        if len(estimates) > 1 and [each.witness for each in dissent] == [Witness.METER]:
            return Finding(None, f"{seen} The battery stopped; the homes' load must have changed.")
        seen += " It runs when the link is lost."
        if dispatch.mode == "mqtt":
            return Finding(False, f"{seen} Its controller must go idle after valid_seconds.")
        if not dispatch.require_revert_timer:
            return Finding(None, f"{seen} require_revert_timer = false accepts that.")
        return Finding(
            False,
            f"{seen} Set its own mode to idle, and stop other programs from polling it. "
            "If that does not help, its revert timer is faulty: do not let Sunpool drive it.",
        )

    def _in_words(self, estimates: list[Estimate]) -> str:
        def doing(each: Estimate) -> str:
            if abs(each.power_kw) <= max(each.margin_kw, 0.05):
                return "no flow"
            margin = f" ± {each.margin_kw:.1f}" if each.margin_kw >= 0.05 else ""
            return (
                f"{'charging' if each.power_kw > 0 else 'discharging'} at {abs(each.power_kw):.1f}{margin} kW"
            )

        return "; ".join(f"{each.witness.value} shows {doing(each)}" for each in estimates)
