"""Setting up a community: its folder, certificates, broker accounts and the homes' bundles."""
