"""What is right and wrong with a community: `status` from the ledger, and `check` by trying things."""
