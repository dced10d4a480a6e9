"""OR-Tools' solvers, each given a program and knowing nothing of grids."""
