"""Tells formats apart, and reads each into channels."""
