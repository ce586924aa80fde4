"""Loads whose hours can move, such as a car or a hot-water tank. No I/O. See docs/loads.md."""
