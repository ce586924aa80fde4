"""Drives each load's device over the home's own broker. See docs/loads.md."""
