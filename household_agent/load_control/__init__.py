"""Running the flexible loads: choosing their schedule, and switching their devices to follow it."""
