"""The fleet on its clock, and the stations where it queues."""
