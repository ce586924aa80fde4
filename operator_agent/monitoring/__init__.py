"""Health checks for a community, and alerts about the problems that they find."""
