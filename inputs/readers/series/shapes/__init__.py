"""A year of load with no times."""
