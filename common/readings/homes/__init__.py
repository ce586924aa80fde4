"""From channels to each home's demand and PV in kWh."""
