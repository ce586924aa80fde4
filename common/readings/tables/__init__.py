"""Finds the header and time columns of any table, and reads its rows into channels."""
