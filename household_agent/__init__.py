"""The gateway that runs in each home: metering, forecasting, trading, load control and Home Assistant."""
