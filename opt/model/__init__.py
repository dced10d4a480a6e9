"""What the problem is: its columns, rows and costs, as sparse arrays."""
