"""The running operator: it passes mail and time to each stage of the day."""
