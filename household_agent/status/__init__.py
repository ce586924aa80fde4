"""Reports the home's status to the terminal and to Home Assistant."""
