"""The home's own sensors in Home Assistant."""

from collections.abc import Callable
from dataclasses import dataclass

from household_agent.entity import UNKNOWN, Entity, number_payload, on_off_payload


@dataclass(frozen=True, slots=True)
class HomeView:
    """The values behind the home's sensors.

    Prices are in cents per kWh, and savings in cents. `trade_kwh` is for the current slot, and is positive
    when the home sells.
    """

    battery_price: float | None = None
    grid_price: float | None = None
    trade_kwh: float | None = None
    saving_today_cents: float | None = None
    saving_total_cents: float | None = None
    paused: bool = False
    problem: bool = False
    export_price: float | None = None
    local_import_price: float | None = None
    local_export_price: float | None = None
    meter_problem: bool = False


@dataclass(frozen=True)
class Sensor:
    """The definition of one Home Assistant sensor, including how to get its state from a `HomeView`."""

    key: str
    name: str
    state: Callable[[HomeView], bytes]
    platform: str = "sensor"
    unit: str | None = None
    device_class: str | None = None
    state_class: str | None = None
    decimals: int | None = None

    def entity(self, view: HomeView | None, currency: str) -> Entity:
        options = {
            "unit_of_measurement": self.unit and self.unit.format(currency=currency),
            "device_class": self.device_class,
            "state_class": self.state_class,
            "suggested_display_precision": self.decimals,
        }
        return Entity(self.key, self.name, self.platform, self.state(view) if view else UNKNOWN, options)


def _money_payload(cents: float | None) -> bytes:
    return number_payload(cents, 100)


def _price_sensor(key: str, name: str) -> Sensor:
    return Sensor(
        key,
        name,
        lambda view: _money_payload(getattr(view, key)),
        unit="{currency}/kWh",
        state_class="measurement",
        decimals=3,
    )


# The price sensors do not use Home Assistant's `monetary` device class, because that class needs a plain
# currency as its unit, not a currency per kWh. The "saving_today" sensor has no state class. With the state
# class `total`, Home Assistant would record the sensor's reset to zero each midnight as a loss of money.
SENSORS = (
    _price_sensor("battery_price", "Battery price"),
    _price_sensor("grid_price", "Grid price"),
    Sensor(
        "planned_trade", "Planned trade", lambda view: number_payload(view.trade_kwh), unit="kWh", decimals=2
    ),
    Sensor(
        "saving_today",
        "Saving today",
        lambda view: _money_payload(view.saving_today_cents),
        unit="{currency}",
        device_class="monetary",
        decimals=2,
    ),
    Sensor(
        "saving_total",
        "Saving in total",
        lambda view: _money_payload(view.saving_total_cents),
        unit="{currency}",
        device_class="monetary",
        state_class="total",
        decimals=2,
    ),
    Sensor("paused", "Trading paused", lambda view: on_off_payload(view.paused), "binary_sensor"),
    Sensor(
        "problem",
        "Mismatch",
        lambda view: on_off_payload(view.problem),
        "binary_sensor",
        device_class="problem",
    ),
    Sensor(
        "meter_problem",
        "Meter",
        lambda view: on_off_payload(view.meter_problem),
        "binary_sensor",
        device_class="problem",
    ),
)
# These extra sensors apply only to the `sharing` market model. They are added to Home Assistant once the home
# has a contract that provides their values.
SHARING_SENSORS = (
    _price_sensor("export_price", "Export price"),
    _price_sensor("local_import_price", "Local import price"),
    _price_sensor("local_export_price", "Local export price"),
)
