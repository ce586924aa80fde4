"""[dispatch]: how set-points are sent to the battery."""

from typing import Literal, Self

from pydantic import Field, model_validator

from common.mqtt.topic_name import TopicName
from common.settings import Section
from operator_agent.settings.modbus import RegisterMap

# A set-point is the power that the battery is told to run at. By default it expires after this many seconds
# unless the server sends it again. The time was chosen by judgement. It is long enough to ride out a brief
# network outage, and short enough that the battery soon stops if the server fails.
DEFAULT_SETPOINT_SECONDS = 90


class DispatchSettings(Section):
    """The link to the battery."""

    mode: Literal["shadow", "mqtt", "sunspec", "modbus"] = Field(
        "shadow", description="`shadow` simulates a battery; the others control a real one."
    )
    follow: bool = Field(
        False, description="Set the power from the live load. Otherwise the battery keeps to the day's plan."
    )
    setpoint_seconds: int = Field(
        DEFAULT_SETPOINT_SECONDS,
        ge=15,
        le=7200,
        description="How long the battery keeps a set-point that is not renewed. "
        "Under `modbus`, the battery's own watchdog decides that instead.",
    )
    max_age_seconds: float = Field(
        60,
        ge=1,
        le=7200,
        description="A charge level older than this is stale, and the battery is left idle.",
    )
    use_measured_power: bool = Field(
        True, description="False ignores the power that the battery reports, and uses only its charge level."
    )
    ignore_failed_commissioning: bool = Field(
        False, description="True drives a battery whose last commissioning failed. Otherwise it is left idle."
    )
    setpoint_topic: TopicName | None = Field(
        None, description="For `mqtt`: the topic for set-points, in place of the default."
    )
    state_topic: TopicName | None = Field(
        None,
        description="For `mqtt`: the topic on which the battery reports its state, in place of the default.",
    )
    host: str | None = Field(
        None,
        pattern=r"^[A-Za-z0-9_.:%-]+$",
        description="For `sunspec` and `modbus`: the inverter's address. Required.",
    )
    port: int = Field(502, ge=1, le=65535, description="For `sunspec` and `modbus`: its Modbus TCP port.")
    unit_id: int = Field(1, ge=0, le=255, description="For `sunspec` and `modbus`: its Modbus unit id.")
    require_revert_timer: bool = Field(
        True,
        description="For `sunspec` and `modbus`: false allows an inverter without a revert timer or "
        "watchdog, which keeps its last set-point if the link fails.",
    )
    modbus: RegisterMap | None = Field(
        None, description="For `modbus`: the battery's registers. See docs/modbus.md."
    )

    @model_validator(mode="after")
    def _check_register_map(self) -> Self:
        if self.mode != "modbus":
            return self
        if self.modbus is None:
            raise ValueError('mode "modbus" needs [dispatch.modbus]. Add it, with a preset or the registers.')
        if self.modbus.watchdog_seconds is None and self.require_revert_timer:
            raise ValueError(
                "modbus.watchdog_seconds is missing, so a set-point would outlive a lost link. Give the time "
                "after which the battery stops by itself. If it never does, and something else guards "
                "against that, set require_revert_timer = false."
            )
        if self.setpoint_seconds not in (DEFAULT_SETPOINT_SECONDS, self.expiry_seconds):
            raise ValueError(
                f"setpoint_seconds has no effect, because the battery's watchdog takes {self.expiry_seconds} "
                "s. Remove it. If the watchdog has been set to another time, give modbus.watchdog_seconds."
            )
        return self

    @model_validator(mode="after")
    def _check_connection(self) -> Self:
        if self.polls_inverter and self.host is None:
            raise ValueError(f'mode "{self.mode}" needs host. Add the inverter\'s address.')
        if self.host and self.host.count(":") == 1:
            raise ValueError(f"host {self.host!r} includes a port. Move that to port.")
        if self.state_topic and self.state_topic == self.setpoint_topic:
            raise ValueError("setpoint_topic and state_topic are the same. Give each its own topic.")
        return self

    @property
    def polls_inverter(self) -> bool:
        """Whether the battery is reached over Modbus TCP."""
        return self.mode in ("sunspec", "modbus")

    @property
    def register_map(self) -> RegisterMap | None:
        """The battery's Modbus register map if `mode` is "modbus", and otherwise None."""
        return self.modbus if self.mode == "modbus" else None

    @property
    def expiry_seconds(self) -> int:
        """How long the battery keeps a set-point that is not renewed."""
        return (self.register_map and self.register_map.watchdog_seconds) or self.setpoint_seconds

    @property
    def controls_real_battery(self) -> bool:
        """Whether a real battery is controlled, as opposed to a simulated one."""
        return self.mode != "shadow"
