"""Runs a day's negotiation with the homes, round by round, under any market."""
