"""Backing up a whole community into one archive, and restoring it."""
