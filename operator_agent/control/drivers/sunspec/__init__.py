"""The driver for mode `sunspec`: a battery behind a SunSpec inverter, over Modbus TCP."""
