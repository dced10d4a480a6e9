"""Readers of load, weather and charging logs."""
