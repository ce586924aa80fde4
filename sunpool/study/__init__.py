"""Replays meter history through the market. See docs/study.md.

In order: readings -> period -> forecasts -> replay -> trial -> summary -> sweeps and payback.
"""
