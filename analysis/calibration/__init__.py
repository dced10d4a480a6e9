"""Fit a fleet to a charging log, by matching what a simulation of it charges."""
