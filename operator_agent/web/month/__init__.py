"""The treasurer's month: where it stands, and the long work of each step."""
