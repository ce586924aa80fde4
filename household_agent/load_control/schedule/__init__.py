"""Decides when each load should run, from the settings, the forecast and the contracts."""
