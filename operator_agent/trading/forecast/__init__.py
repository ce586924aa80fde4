"""The operator's forecast of a day, made before the negotiation."""
