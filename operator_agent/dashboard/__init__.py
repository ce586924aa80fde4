"""The operator's dashboard and the householders' pages. `server` runs it; nothing here writes to the ledger."""
