"""What a result holds, and the folder that stores it."""
