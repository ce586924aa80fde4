"""Live meters over MQTT: samples in, one reading per slot out."""
