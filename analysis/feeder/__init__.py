"""The check of a plan in OpenDSS itself, phase by phase."""
