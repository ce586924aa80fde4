"""The check before closing: finds everything that could make a period's invoices wrong."""
