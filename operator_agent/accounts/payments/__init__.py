"""Creates SEPA payment orders, imports bank statements, and tracks what each member still owes."""
