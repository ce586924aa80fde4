"""Repeats the experiments in the paper by Mediwaththe, Stephens, Smith and Mahanti. See docs/paper.md."""
