"""Detects a file's format, and parses each format into channels."""
