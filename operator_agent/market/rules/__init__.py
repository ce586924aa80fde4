"""The rules of each market. `market.py` defines the interface that they implement."""
