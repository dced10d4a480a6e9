"""What a result says of the planner's constraints."""
