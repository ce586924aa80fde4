"""Replays meter history through the market. See docs/study.md.

In order: readings -> members -> period -> forecasts -> replay -> trial -> summary -> sweeps -> payback.
The words for people are in verdict, assumptions, cautions and comparison.
"""
