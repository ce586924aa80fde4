"""Routes for the treasurer's monthly billing routine, with one module for each group of steps."""
