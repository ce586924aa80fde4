"""Stores the last commissioning result in the ledger, and checks that it applies to the present setup."""

from datetime import datetime

from pydantic import BaseModel

from common.findings import Finding
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings

_LEDGER_KEY = "commissioning"
_ADVICE = "Stop the daemon and run `sunpool operator commission`."


class _CommissioningRecord(BaseModel):
    tried_at: float
    nameplate: str
    settings: dict[str, str]
    faults: list[str]


def save_result(
    ledger: Ledger, settings: OperatorSettings, nameplate: str, faults: list[str], now: float
) -> None:
    record = _CommissioningRecord(
        tried_at=now, nameplate=nameplate, settings=_tested_settings(settings), faults=faults
    )
    ledger.database.set_fact(_LEDGER_KEY, record.model_dump_json())


def has_failed_commissioning(ledger: Ledger) -> bool:
    """Return whether the last commissioning test failed, even if the settings have changed since."""
    text = ledger.database.fact(_LEDGER_KEY)
    return text is not None and bool(_CommissioningRecord.model_validate_json(text).faults)


def commissioning_finding(
    settings: OperatorSettings, ledger: Ledger | None, nameplate: str | None = None
) -> Finding:
    """Report the last commissioning result. A missing or outdated result is a note, not a fault.

    Pass `nameplate` if it is known, to detect a change of inverter or firmware.
    """
    text = ledger.database.fact(_LEDGER_KEY) if ledger else None
    if text is None:
        return Finding(None, f"The battery has not been commissioned. {_ADVICE}")
    record = _CommissioningRecord.model_validate_json(text)
    day = datetime.fromtimestamp(record.tried_at, settings.calendar.zone).date()
    result = f"The battery {'failed' if record.faults else 'passed'} commissioning on {day}"
    changed = [
        name for name, value in _tested_settings(settings).items() if record.settings.get(name) != value
    ]
    if nameplate not in (None, record.nameplate):
        changed.insert(0, "the inverter or its firmware")
    if changed:
        return Finding(None, f"{result}, but this has changed since: {', '.join(changed)}. {_ADVICE}")
    if record.faults:
        return Finding(False, f"{result}. {' '.join(record.faults)}")
    return Finding(True, f"{result}, with these settings.")


def _tested_settings(settings: OperatorSettings) -> dict[str, str]:
    """Return the settings that the commissioning result depends on."""
    link = ["setpoint_topic", "state_topic"]
    if settings.dispatch.polls_inverter:
        link = ["host", "port", "unit_id", "require_revert_timer"]
    dispatch = ("mode", *link, "setpoint_seconds", "use_measured_power")
    meter, registers = settings.feeder.meter, settings.dispatch.register_map
    return {
        **{f"dispatch.{name}": str(getattr(settings.dispatch, name)) for name in dispatch},
        **({"dispatch.modbus": registers.model_dump_json(exclude_defaults=True)} if registers else {}),
        "battery.capacity_kwh": f"{settings.battery.capacity_kwh:g}",
        "battery.max_power_kw": f"{settings.battery.max_power_kw:g}",
        "feeder.meter": meter.model_dump_json(exclude_defaults=True) if meter else "",
    }
