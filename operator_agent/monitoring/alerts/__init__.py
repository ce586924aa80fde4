"""Sends an alert when a problem reported by `status` starts, and another when it clears."""
