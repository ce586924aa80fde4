"""Imports the distributor's meter files into the ledger."""
