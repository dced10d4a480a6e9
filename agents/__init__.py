"""Drivers, their cars and their rules."""
