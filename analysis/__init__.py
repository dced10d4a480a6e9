"""Scenarios, service figures, the AC check, results and their figures."""
