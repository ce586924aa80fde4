"""Parses bank statement files. These modules do not read or write the ledger."""
