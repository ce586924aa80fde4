"""Produces the results that the commands `sunpool operator status` and `sunpool operator check` print.

`status` reads the ledger, and `check` tests files and connections.
"""
