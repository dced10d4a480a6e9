"""Every hour of one period under a plan: what is drawn, and what could be generated."""

from dataclasses import dataclass

from evsite.inputs.arrays import Floats


@dataclass(frozen=True, eq=False)
class HourlyPeriod:
    period: int  # counted from 0
    demand_factor: Floats  # by hour
    wind_factor: Floats
    pv_factor: Floats
    wind_mw: Floats  # built, by bus
    pv_mw: Floats
    ev_mw: Floats  # by hour and bus
    home_mw: Floats
    # Chargers' power by bus, where the operator may move `ev_mw` among them.
    routable_mw: Floats | None = None


@dataclass(frozen=True, eq=False)
class Dispatch:
    """By hour and bus."""

    wind_mw: Floats
    pv_mw: Floats
    mvar: Floats  # of wind and PV
    ev_mw: Floats
