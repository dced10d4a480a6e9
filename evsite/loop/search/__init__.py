"""Looking for better stations and plugs than the planner's, on the same random draws."""
