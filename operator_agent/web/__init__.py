"""The operator's dashboard, the householders' pages and the JSON API. None of them writes to the ledger."""
