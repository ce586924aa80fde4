"""Reads the files in which distributors (grid operators) state each meter's measured and shared energy.

Each format is recognised by fixed text, such as an XML tag or a heading. It has its own reader, which does
not guess at the layout. A reader returns `Delivery` objects, and `assembly` combines the deliveries of all
files into each meter's series.
"""
