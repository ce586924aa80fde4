"""Reads the formats in which distributors deliver metered energy and a community's allocation.

Each format is recognised by its own marks and has its own reader, which infers nothing. A reader returns
`Delivery` objects, and `assembly` combines the deliveries of all files into each meter's series.
"""
