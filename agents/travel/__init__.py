"""Drivers with homes and trips: their days, where those lead, and their story."""
