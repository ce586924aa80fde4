"""Builds the MQTT discovery and state messages that present the home as a Home Assistant device."""

import json
import re
from collections.abc import Iterable, Sequence

from common.mqtt.message import Message
from household_agent.entity import LOAD_PLATFORMS, Entity, load_key
from household_agent.settings import HomeAssistantSettings
from household_agent.status.sensors import SENSORS, SHARING_SENSORS, HomeView, Sensor

_ONLINE, _OFFLINE = b"online", b"offline"


class HomeAssistant:
    """Builds the MQTT messages that the daemon publishes for Home Assistant.

    Every message has the MQTT retain flag. Home Assistant subscribes to the state topics only after it has
    read the discovery message, so it would miss states that the broker had not retained.
    """

    def __init__(
        self,
        settings: HomeAssistantSettings,
        state_prefix: str,
        device_id: str,
        home_name: str,
        currency: str,
        retired_loads: Iterable[str] = (),
    ) -> None:
        """`retired_loads` names the loads that the gateway used to control but no longer does.

        Their entities are removed from Home Assistant.
        """
        self._retired_platforms = {
            load_key(name, role): platform
            for name in sorted(retired_loads)
            for role, platform in LOAD_PLATFORMS.items()
        }
        self._discovery_prefix = settings.discovery_prefix.rstrip("/")
        self._state_prefix = state_prefix
        # Escape every character except letters, digits, `_` and `-`, because Home Assistant ignores a
        # discovery topic whose device id contains any other.
        self._device_id = re.sub(r"[^A-Za-z0-9_-]", lambda match: f"_{ord(match[0]):x}_", device_id)
        self._home_name = home_name
        self._currency = currency
        self._sensors: tuple[Sensor, ...] = SENSORS
        self._entities = [sensor.entity(None, currency) for sensor in SENSORS]

    def topics(self) -> list[str]:
        return [f"{self._discovery_prefix}/status"]

    def will(self) -> Message:
        """Return the MQTT last will, which marks the home as offline."""
        return self._availability_message(_OFFLINE)

    def on_connect(self) -> list[Message]:
        """Return the messages to publish on connecting: discovery, then states, then "online".

        "Online" comes last, so that Home Assistant never shows an old retained state as current.
        """
        cleared = (
            Message(f"{self._state_prefix}/{key}", b"", retained=True) for key in self._retired_platforms
        )
        return [
            self._discovery_message(),
            *cleared,
            *map(self._state_message, self._entities),
            self._availability_message(_ONLINE),
        ]

    def on_message(self, message: Message) -> list[Message]:
        has_restarted = message.topic in self.topics() and message.payload == _ONLINE and not message.retained
        return self.on_connect() if has_restarted else []

    def update(self, view: HomeView, loads: Sequence[Entity] = ()) -> list[Message]:
        """Return the changed states, preceded by a new discovery message if the entities have changed."""
        if view.local_import_price is not None:
            self._sensors = SENSORS + SHARING_SENSORS
        before = self._entities
        self._entities = [*(sensor.entity(view, self._currency) for sensor in self._sensors), *loads]
        is_announced = [each.options for each in before] == [each.options for each in self._entities]
        states = [self._state_message(each) for each in self._entities if each not in before]
        return states if is_announced else [self._discovery_message(), *states]

    def offline_messages(self) -> list[Message]:
        """Return the "offline" message to publish before a clean disconnect.

        The broker publishes the MQTT last will only when a connection is lost, not when it is closed cleanly.
        """
        return [self.will()]

    def _availability_message(self, payload: bytes) -> Message:
        return Message(f"{self._state_prefix}/availability", payload, retained=True)

    def _state_message(self, entity: Entity) -> Message:
        return Message(f"{self._state_prefix}/{entity.key}", entity.state, retained=True)

    def _discovery_message(self) -> Message:
        # Leaving an entity out of the discovery message does not remove it from Home Assistant. To remove the
        # entities of loads that are no longer switched, list each one with only its `platform` field.
        removed = {key: {"platform": platform} for key, platform in self._retired_platforms.items()}
        config = {
            "device": {
                "identifiers": [self._device_id],
                "name": f"Sunpool {self._home_name}",
                "model": "Household agent",
            },
            "origin": {"name": "Sunpool"},
            "availability_topic": self.will().topic,
            "components": removed | {entity.key: self._component_config(entity) for entity in self._entities},
        }
        topic = f"{self._discovery_prefix}/device/{self._device_id}/config"
        return Message(topic, json.dumps(config).encode(), retained=True)

    def _component_config(self, entity: Entity) -> dict[str, str | float]:
        topic = self._state_message(entity).topic
        fields = {
            "platform": entity.platform,
            "unique_id": f"{self._device_id}_{entity.key}",
            "name": entity.name,
            "state_topic": topic,
            "command_topic": f"{topic}/set" if entity.takes_commands else None,
            **entity.options,
        }
        return {name: value for name, value in fields.items() if value is not None}
