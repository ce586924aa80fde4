"""Drivers for the community battery. Positive power charges it."""
