"""The planning problem and the ways to solve it."""
