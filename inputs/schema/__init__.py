"""The sections of the case file, with their units, ranges and defaults."""
