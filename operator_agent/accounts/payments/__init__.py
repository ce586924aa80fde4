"""Orders for the bank, its statements, and what each member still owes."""
