"""Judging the homes' answers."""
