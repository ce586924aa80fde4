"""What is particular to each market, behind the seam in `market.py`."""
