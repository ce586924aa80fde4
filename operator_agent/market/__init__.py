"""The day-ahead market, without I/O: the negotiation, each market's rules, and the battery's optimiser."""
