"""Runs the battery's commissioning test from start to finish.

It keeps the daemon from running meanwhile, asks the user for consent, and finally sets the battery's power to
zero.
"""

from collections.abc import Callable, Generator

from common.clock import Clock
from common.findings import Finding
from common.storage.lock import locked
from operator_agent.control.commissioning.installation import open_installation
from operator_agent.control.commissioning.programme import Programme
from operator_agent.control.commissioning.runner import InconclusiveError, PhaseRunner, Wait
from operator_agent.control.commissioning.trial import Trial
from operator_agent.control.commissioning_record import save_result
from operator_agent.control.dispatch.flow_log import FlowLog
from operator_agent.control.drivers.driver import BatteryError
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings


def commission(
    settings: OperatorSettings,
    clock: Clock,
    wait: Wait,
    ask_consent: Callable[[str], bool],
    power_kw: float | None = None,
) -> Generator[Finding, None, None]:
    """Run the test and yield its findings. No set-point is sent until `ask_consent` returns True."""
    with (
        locked(settings.data_folder, "operator commission"),
        open_installation(settings) as installation,
        Ledger(settings) as ledger,
    ):
        programme = Programme.from_settings(settings, power_kw)
        runner = PhaseRunner(settings, installation, FlowLog(ledger, settings), clock, wait)
        if (level_kwh := runner.first_state().level_kwh) > programme.max_start_level_kwh:
            raise InconclusiveError(
                f"The battery holds {level_kwh:.1f} kWh, which leaves no room to charge. "
                f"Try when it holds under {programme.max_start_level_kwh:.1f} kWh."
            )
        if not ask_consent(programme.description):
            raise InconclusiveError("Nothing was sent to the battery. Answer y, or give --yes, to try it.")
        faults: list[str] = []
        abort_error: BatteryError | InconclusiveError | None = None
        try:
            for finding in Trial(settings, programme, runner).findings():
                if finding.ok is False:
                    faults.append(finding.sentence)
                yield finding
        except (BatteryError, InconclusiveError) as error:
            abort_error = error
        finally:
            idle_finding = runner.leave_idle()
        if isinstance(abort_error, BatteryError):
            faults.append(str(abort_error))
        if not idle_finding.ok:
            faults.append(idle_finding.sentence)
        if faults or not abort_error:
            save_result(ledger, settings, installation.nameplate, faults, clock.now())
        if abort_error:
            yield Finding(False, str(abort_error))
        yield idle_finding
        if faults:
            yield Finding(False, "Failed. Do not let the daemon drive this battery until it passes.")
        elif abort_error:
            yield Finding(False, "Not proven either way. Any earlier result stands.")
        else:
            yield Finding(True, "Passed.")
