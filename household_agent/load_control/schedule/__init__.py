"""When the running gateway's loads are to run, from its settings, forecast and contracts."""
