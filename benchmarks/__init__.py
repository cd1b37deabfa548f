"""Rebuilds Table 1 and the figures of docs/accuracy.md from clones of the public data."""
