"""The top: each command calls the stages, and turns their values into a result."""
