"""How the problem is solved: whole, or by decomposition."""
