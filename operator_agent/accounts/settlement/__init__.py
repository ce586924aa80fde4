"""Billing each day against what the meters recorded."""
