"""Every combination of some keys' values, on the same seeds."""
