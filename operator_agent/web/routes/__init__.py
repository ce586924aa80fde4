"""The addresses. docs/dashboard.md lists them."""
