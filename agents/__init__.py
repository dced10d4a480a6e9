"""Drivers, their cars and their rules. These names are what a rule of your own needs."""

from evsite.agents.car import Car
from evsite.agents.choice import ChoiceRule, Logit, Nearest
from evsite.agents.need import Need, Station
from evsite.agents.timing import ChargingRule, Reserve

__all__ = ["Car", "ChargingRule", "ChoiceRule", "Logit", "Nearest", "Need", "Reserve", "Station"]
