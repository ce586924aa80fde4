"""From bytes, packed or not, to rows of text."""
