"""The experiments of Mediwaththe, Stephens, Smith and Mahanti, repeated. See docs/paper.md."""
