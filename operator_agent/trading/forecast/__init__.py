"""What the operator expects of a day before it asks anyone."""
