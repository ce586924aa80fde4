"""The home's side of the market, without I/O: answering offers and checking statements."""
