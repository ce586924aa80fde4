"""Parses dates, numbers and currencies, and recognises the words used in headings."""
