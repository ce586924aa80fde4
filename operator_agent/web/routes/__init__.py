"""The HTTP routes. docs/dashboard.md lists them."""
