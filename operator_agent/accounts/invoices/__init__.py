"""Turning a period's statements into invoices."""
