"""The generated homes, loads and battery that the demo and a study use when they are given no data."""
