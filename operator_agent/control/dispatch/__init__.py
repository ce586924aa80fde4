"""Dispatch: setting the battery's power, either from the day-ahead schedule or from the live load."""
