"""The market from the research paper in docs/paper.md."""
