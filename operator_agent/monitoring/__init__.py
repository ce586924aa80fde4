"""Finding what is wrong with a community, and telling somebody."""
