"""The community's accounts: members, meter readings, daily settlement and invoices."""
