"""Finds and checks the battery's cheapest schedule for a day. Start with `optimiser.py`."""
