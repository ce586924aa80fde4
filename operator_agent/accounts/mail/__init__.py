"""Mails members their documents and reminders."""
