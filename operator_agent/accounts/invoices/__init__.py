"""Turns a period's statements into invoices."""
