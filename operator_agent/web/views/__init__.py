"""What the pages and the JSON API both show, read from the ledger. Money is in cents."""
