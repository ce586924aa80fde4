"""Background jobs started from web pages, such as importing files. Each runs in a separate process."""
