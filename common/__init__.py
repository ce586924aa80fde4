"""What both agents share. Plain Python, so that it runs on any gateway."""
