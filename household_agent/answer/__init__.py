"""A home's best response to an offer, without I/O."""
