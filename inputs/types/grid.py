"""A radial grid, as the planner and the AC check see it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Branches:
    """Lines and transformers in service, in per unit on 1 MVA and the buses' nominal voltages.

    Each is an ideal transformer of `ratio` : 1 at its from end, then a π section.
    """

    names: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    r_pu: Floats
    x_pu: Floats
    g_pu: Floats  # of the whole π; half sits at each end
    b_pu: Floats  # likewise; line charging is positive
    ratio: Floats
    rating_mva: Floats  # the current limit, as power at 1 pu; inf where there is none
    is_transformer: Bools


@dataclass(frozen=True, eq=False)
class Substations:
    """Supply points. Each is the root of one tree."""

    bus: Ints
    mva: Floats  # inf where there is no limit
    v_pu: Floats


@dataclass(frozen=True, eq=False)
class Grid:
    """Arrays are by bus, in the order of `buses`; loads are by period and bus."""

    buses: tuple[str, ...]
    kv: Floats
    branches: Branches
    substations: Substations
    load_mw: Floats  # at a demand factor of 1
    load_mvar: Floats
    shunt_mw: Floats  # drawn at 1 pu
    shunt_mvar: Floats  # drawn at 1 pu; a capacitor is negative
    generation_mw: Floats  # existing, and the same in every hour
    generation_mvar: Floats
    xy: Floats | None = None  # by bus: km, or longitude and latitude; NaN where unknown
    geographic: bool = False
    # Optional columns `wind_unit_cost`, `pv_unit_cost`, `grid_co2_t_per_mwh`; NaN where blank.
    overrides: dict[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what the reader assumed or left out

    @cached_property
    def index(self) -> dict[str, int]:
        return {bus: position for position, bus in enumerate(self.buses)}

    def positions(self, buses: list[str] | tuple[str, ...]) -> Ints:
        return np.array([self.index[bus] for bus in buses], dtype=np.int64)

    def by_bus(self, figures: Floats, buses: Ints) -> Floats:
        """Figures whose last axis is `buses`, spread over all buses with 0 at the others."""
        spread = np.zeros((*figures.shape[:-1], len(self.buses)))
        spread[..., buses] = figures
        return spread

    def override(self, column: str, buses: Ints, default: float) -> Floats:
        """A figure for each of `buses`: the buses' table's where it has one, or else the case's."""
        given = self.overrides.get(column, np.full(len(self.buses), np.nan))[buses]
        return np.where(np.isnan(given), default, given)

    def load_shares(self, period: int) -> Floats:
        """Each bus's share of the load of a period, counted from 0."""
        load_mw = np.maximum(self.load_mw[period], 0)
        weights = load_mw if load_mw.any() else np.ones(len(self.buses))
        return np.asarray(weights / weights.sum())


@dataclass(frozen=True, eq=False)
class OperatingLimits:
    """What the planner holds the grid to. The AC check may tighten them."""

    v_min_pu: Floats  # by bus
    v_max_pu: Floats
    branch_loading: Floats  # by branch; 1 is its rating
    substation_loading: Floats
