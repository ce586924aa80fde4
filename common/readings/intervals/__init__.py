"""Puts a channel's readings on the line of time, and then on the market's slots."""
