"""The findings of two commands: `status` reads the ledger, and `check` tests files and connections."""
