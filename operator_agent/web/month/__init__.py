"""The treasurer's monthly billing routine: its progress, and the background jobs for each step."""
