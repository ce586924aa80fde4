"""From the home's meter to its records, and on to the operator."""
