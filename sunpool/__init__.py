"""The front door: command line, demo, study, reports, provisioning."""
