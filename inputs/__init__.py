"""The case, the types that all stages share, and the readers of users' files."""
