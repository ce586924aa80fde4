"""Reads bank statements. These modules know nothing of the ledger's contents."""
