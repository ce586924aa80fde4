"""Turns the bytes of a file or archive into rows of text cells, or into XML elements."""
