"""The commissioning test of a real battery, run by `sunpool operator commission`."""
