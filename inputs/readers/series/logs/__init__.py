"""Charging logs: any table with a start and an energy, or ACN-Data's JSON."""
