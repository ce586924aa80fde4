"""The operator's dashboard and the householders' pages. They only read the ledger."""
