"""How dates, numbers and names are spelt."""
