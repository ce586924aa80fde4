"""Preparing and recording each trading day: what is due, its prices and forecast, and its contracts."""
