"""One day of the market: from the homes' surpluses to a checked plan."""
