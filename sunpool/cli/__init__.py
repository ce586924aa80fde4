"""The command line. Commands parse their arguments, call the other packages and print the results.

Each command imports what it needs inside its function. These modules are also loaded on a gateway, where
numpy is not installed.
"""
