"""Settles each day: bills it according to what the meters recorded."""
