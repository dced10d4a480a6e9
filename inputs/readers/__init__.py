"""From users' files to the shared types."""
