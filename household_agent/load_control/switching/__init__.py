"""Switches each load's device through the home's own MQTT broker. See docs/loads.md."""
