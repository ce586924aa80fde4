"""The command line.

Commands import their work when they run: a gateway has no numpy, and its commands load these modules too.
"""
