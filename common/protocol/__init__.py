"""What the operator and the homes say to each other. See docs/protocol.md."""
