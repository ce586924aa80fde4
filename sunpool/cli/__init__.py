"""The command line.

Commands import their work when they run: a gateway loads these modules too, and has no numpy.
"""
