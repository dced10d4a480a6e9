"""Times as files write them: their spelling, their zone and its clock changes."""
