"""Control of the battery: deciding its power, talking to its inverter, and commissioning it."""
