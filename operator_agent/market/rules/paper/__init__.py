"""The market of the research paper (docs/paper.md), whose grid price rises with load. See docs/market.md."""
