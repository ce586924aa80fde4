"""Reads the feeder's meter and day-ahead prices into the ledger."""
