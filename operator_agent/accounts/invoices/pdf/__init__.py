"""Draws the documents of an invoice as PDFs."""
