"""The command line.

Commands import their work when they run: a gateway's commands load these modules too, and has no numpy.
"""
