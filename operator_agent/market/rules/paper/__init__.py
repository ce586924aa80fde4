"""The paper's market: a grid price that rises with the feeder's load. See docs/market.md."""
