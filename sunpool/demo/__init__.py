"""A whole community in one process, talking through a real broker."""
