"""Formatting money, dates and users' text for people and spreadsheets."""
