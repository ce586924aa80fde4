"""Turns channels into each home's demand and PV in kWh per slot."""
