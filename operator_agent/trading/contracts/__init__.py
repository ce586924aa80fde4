"""Stores each day's plan, participants and contracts in the ledger, before any contract is sent."""
