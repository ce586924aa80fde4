"""Trying a real battery before it is trusted: `sunpool operator commission`."""
