"""A radial grid, as the planner and the AC check see it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from evsite.inputs.arrays import Bools, Complexes, Floats, Ints
from evsite.inputs.types.equipment import (
    AT_SUBSTATION,
    Added,
    Makeup,
    Options,
    TapChanger,
    no_options,
)
from evsite.inputs.types.feeder import Feeder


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


def _with_figures(
    lines: Branches, z_pu: Complexes | Floats, y_pu: Complexes | Floats, mva: Floats
) -> Branches:
    series = replace(lines, r_pu=z_pu.real.copy(), x_pu=z_pu.imag.copy())
    return replace(series, g_pu=y_pu.real.copy(), b_pu=y_pu.imag.copy(), rating_mva=mva)


@dataclass(frozen=True, eq=False)
class Substations:
    """Supply points. Each is the root of one tree."""

    bus: Ints
    mva: Floats  # inf where there is no limit
    v_pu: Floats
    # Two columns, the least and the most that it may supply; infinite where there is no limit.
    range_mw: Floats
    range_mvar: Floats


# `firm` gives its output in every hour. `unknown` may or may not, so a plan must hold both ways.
Kind = Literal["wind", "pv", "firm", "unknown"]
KINDS: tuple[Kind, ...] = get_args(Kind)


@dataclass(frozen=True)
class Generator:
    """One that is already there. Wind and PV give `power` in full wind or sun."""

    name: str
    bus: int
    kind: Kind
    power: complex  # MW and MVAr
    v_pu: float | None = None  # it holds this, with reactive power in its range and not `power`'s
    range_mvar: tuple[float, float] = (-np.inf, np.inf)  # it shrinks with the output


def running(wind: ArrayLike, pv: ArrayLike, unknown: ArrayLike) -> Floats:
    """By hour and kind of generator: the share of its full output that it gives."""
    return np.column_stack(np.broadcast_arrays(wind, pv, 1.0, unknown)).astype(np.float64)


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
    band_pu: Floats  # by bus, the lowest and highest voltage that the file allows; 0, inf if any
    generators: tuple[Generator, ...] = ()
    xy: Floats | None = None  # by bus: km, or longitude and latitude; NaN where unknown
    geographic: bool = False
    # Optional columns `wind_unit_cost`, `pv_unit_cost`, `grid_co2_t_per_mwh`; NaN where blank.
    overrides: dict[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what the reader assumed or left out
    makeup: tuple[Makeup, ...] = ()  # by branch
    tap_changers: tuple[TapChanger, ...] = ()  # those that hold a voltage
    options: Options = field(default_factory=no_options)
    load_growth: tuple[float, ...] = ()  # by period: what the file's loads were multiplied by
    feeder: Feeder | None = None  # of which this grid is the balanced equivalent
    # By bus: what is added to each end of the band, so that it holds for a feeder's worst phase.
    band_shift_pu: Floats | None = None
    added: tuple[Added, ...] = ()  # by `reinforced`

    @cached_property
    def index(self) -> dict[str, int]:
        return {bus: position for position, bus in enumerate(self.buses)}

    @cached_property
    def generation(self) -> Complexes:
        """By kind and bus: full output, less the reactive power that holds a voltage."""
        total = np.zeros((len(KINDS), len(self.buses)), dtype=complex)
        for unit in self.generators:
            power = unit.power if unit.v_pu is None else unit.power.real
            total[KINDS.index(unit.kind), unit.bus] += power
        return total

    @cached_property
    def holders(self) -> tuple[Generator, ...]:
        """The generators that hold a voltage. At a substation, the substation does."""
        supplied = set(self.substations.bus.tolist())
        return tuple(g for g in self.generators if g.v_pu is not None and g.bus not in supplied)

    @cached_property
    def held_buses(self) -> Ints:
        return np.unique([unit.bus for unit in self.holders]).astype(np.int64)

    def has(self, kind: Kind) -> bool:
        return any(unit.kind == kind for unit in self.generators)

    def with_kind(self, old: Kind, new: Kind) -> "Grid":
        units = (replace(g, kind=new) if g.kind == old else g for g in self.generators)
        return replace(self, generators=tuple(units))

    def reinforced(self, standing: Ints) -> "Grid":
        """As built, from a 0 or 1 for each option. It has no options left."""
        options, lines, supply = self.options, self.branches, self.substations
        if not len(options):
            return self
        z_pu, y_pu = lines.r_pu + 1j * lines.x_pu, lines.g_pu + 1j * lines.b_pu
        rating_mva, mva = lines.rating_mva.copy(), supply.mva.copy()
        for option in np.flatnonzero(standing):
            if (branch := options.branch[option]) == AT_SUBSTATION:
                mva[supply.bus == options.bus[option]] = options.rating_mva[option]
            else:
                z_pu[branch], y_pu[branch] = options.z_pu[option], options.y_pu[option]
                rating_mva[branch] = options.rating_mva[option]
        lines, supply = _with_figures(lines, z_pu, y_pu, rating_mva), replace(supply, mva=mva)
        added = tuple(map(options.added, np.flatnonzero(standing).tolist()))
        return replace(self, branches=lines, substations=supply, options=no_options(), added=added)

    def at_taps(self, positions: Ints) -> "Grid":
        """With each tap changer fixed at its position."""
        lines = self.branches
        z_pu, y_pu = lines.r_pu + 1j * lines.x_pu, lines.g_pu + 1j * lines.b_pu
        ratio, rating_mva = lines.ratio.copy(), lines.rating_mva.copy()
        for changer, at in zip(self.tap_changers, positions.tolist(), strict=True):
            taps, branch = changer.taps, changer.branch
            ratio[branch] = taps.ratio[at]
            z_pu[branch] *= taps.z_scale[at]
            y_pu[branch] *= taps.y_scale[at]
            rating_mva[branch] *= taps.rating_scale[at]
        lines = _with_figures(lines, z_pu, y_pu, rating_mva)
        return replace(self, branches=replace(lines, ratio=ratio), tap_changers=())

    def band(self, v_min_pu: float, v_max_pu: float) -> tuple[Floats, Floats]:
        """By bus: the tighter of the case's limits and the file's."""
        low = np.maximum(self.band_pu[:, 0], v_min_pu)
        high = np.minimum(self.band_pu[:, 1], v_max_pu)
        shift = self.band_shift_pu
        return (low, high) if shift is None else (low + shift[:, 0], high + shift[:, 1])

    def net_load(self, period: int, demand_factor: Floats, shares: Floats) -> Complexes:
        """By hour and bus: its own loads less its own generators, at `shares` from `running`."""
        load = self.load_mw[period] + 1j * self.load_mvar[period]
        return np.asarray(demand_factor[:, None] * load - shares @ self.generation)

    def why_no_bus(self, name: str) -> str:
        cause = f"the grid has no bus '{name}'"
        if self.feeder is None:
            return cause
        hint = f"; write it as '{name.lower()}'" if name.lower() in self.index else ""
        return cause + (hint or " on its three-phase backbone, where alone a plan can build")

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
