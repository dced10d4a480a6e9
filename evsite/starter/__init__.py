"""A first case, from the example or from a user's files."""
