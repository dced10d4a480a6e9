"""Readers of road networks, and routes on them."""
