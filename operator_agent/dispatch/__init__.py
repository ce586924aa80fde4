"""Making the battery follow the plan."""
