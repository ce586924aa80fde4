"""The battery's best schedule for a day, under any market, and the check of it."""
