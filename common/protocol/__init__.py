"""The MQTT messages between the operator and the homes. See docs/protocol.md."""
