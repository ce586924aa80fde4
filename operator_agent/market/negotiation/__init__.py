"""Negotiating a day, round by round."""
