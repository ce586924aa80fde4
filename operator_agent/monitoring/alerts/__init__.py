"""Telling somebody what `status` finds wrong: once when it starts, and once when it clears."""
