"""The market on the tariffs that people pay. See docs/sharing.md."""
