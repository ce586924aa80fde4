"""The community server: optimiser, negotiation, ledger, dispatch, settlement, dashboard."""
