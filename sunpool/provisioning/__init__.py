"""Creating a community's folder, certificates and broker settings, and renewing the certificates."""
