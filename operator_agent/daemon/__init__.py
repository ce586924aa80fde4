"""The operator's daemon: its main loop, its MQTT messages, and the scheduling of negotiations."""
