"""Making the battery keep to the plan, or follow the meter."""
