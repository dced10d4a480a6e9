"""The check of a period on an unbalanced feeder: its hardest hours, in OpenDSS itself."""
