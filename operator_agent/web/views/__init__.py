"""View models, read from the ledger and used by both the pages and the JSON API. Money is in cents."""
