"""Access control: credentials, sessions, rate limits and checks on every request."""
