"""Converts a channel's times to intervals of Unix time, and resamples intervals onto the market's slots."""
