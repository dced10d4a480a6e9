"""The steps of the loop. Each takes a state and gives the next."""
