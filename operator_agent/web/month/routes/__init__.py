"""Routes for the treasurer's month, with one module for each group of steps."""
