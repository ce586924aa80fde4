"""SunSpec over Modbus TCP. Only this package imports pymodbus."""
