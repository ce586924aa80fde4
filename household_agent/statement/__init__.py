"""Checking what the home is billed."""
