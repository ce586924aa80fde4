"""MQTT connections: broker settings, automatic reconnection, and the shared network thread."""
