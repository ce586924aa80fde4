"""The running gateway: its MQTT connections and its main loop."""
