"""Readers of grid files."""
