"""Keeping data on disk safely: SQLite, locks and atomic writes."""
