"""An unbalanced feeder in the report: its check in OpenDSS, and the work for the utility."""
