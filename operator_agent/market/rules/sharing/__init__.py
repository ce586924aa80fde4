"""The `sharing` market: members share energy locally, on ordinary retail tariffs. See docs/sharing.md."""
