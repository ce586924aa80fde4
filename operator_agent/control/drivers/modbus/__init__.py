"""The driver for mode `modbus`: a battery whose registers are described by settings."""
