"""Every hour of one period under a plan: what is drawn, and what could be generated."""

from dataclasses import dataclass

from evsite.inputs.arrays import Floats
from evsite.inputs.types.grid import running


@dataclass(frozen=True, eq=False)
class HourlyPeriod:
    period: int  # counted from 0
    demand_factor: Floats  # by hour
    wind_factor: Floats
    pv_factor: Floats
    wind_mw: Floats  # built, by bus
    pv_mw: Floats
    ev_mw: Floats  # by hour and bus
    parked_mw: Floats
    # Chargers' power by bus, where the operator may move `ev_mw` among them.
    routable_mw: Floats | None = None
    unknown_share: Floats | float = 0.0  # 1 while the generators of unknown type are on
    has_fewest_cars: bool = False  # it is the lowest of several growth paths

    @property
    def shares(self) -> Floats:
        return running(self.wind_factor, self.pv_factor, self.unknown_share)


@dataclass(frozen=True, eq=False)
class Existing:
    """What the grid's own generators do, by hour or scenario."""

    shares: Floats  # from `running`
    held_mvar: Floats  # by held bus, as an AC power flow finds it
    surplus_mw: Floats  # by substation: it may export this, with or without a price


@dataclass(frozen=True, eq=False)
class Dispatch:
    """By hour and bus."""

    wind_mw: Floats
    pv_mw: Floats
    mvar: Floats  # of wind and PV
    ev_mw: Floats
