"""Describe a day in sentences, for the pages and the JSON API.

`stretches` describes the battery: `battery_runs` finds what it does, and `battery_reasons` says why. `deals`
describes one home's local trades, and `moves` describes shifted flexible loads. They all divide the day with
`periods.split_into_periods`.
"""
