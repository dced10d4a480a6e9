"""Correcting wind and PV on the whole year, which the scenarios only sketch."""
