"""Checks that run before a period's invoices are made final, to find anything that could make them wrong."""
