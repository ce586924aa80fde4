"""How the home is doing, for the terminal and Home Assistant."""
