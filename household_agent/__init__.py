"""The gateway daemon: meter, forecast, trading, its own records, Home Assistant."""
