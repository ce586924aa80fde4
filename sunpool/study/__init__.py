"""Replays meter history through the market. See docs/study.md.

Data flows through the modules in this order: readings, members, period, forecasts, replay, study_day,
summary, sweeps, payback. The text and tables for readers come from verdict, assumptions, cautions,
comparison and appraisal.
"""
