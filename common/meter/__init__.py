"""Turns a live meter's MQTT messages into one energy reading per slot."""
