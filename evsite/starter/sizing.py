"""First guesses that suit a grid: a voltage band, sites, a fleet, and sizes of wind and PV."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from evsite.analysis.powerflow import Flows, flow_as_built
from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.types.equipment import AT_SUBSTATION
from evsite.inputs.types.geometry import bus_points, in_space_km
from evsite.inputs.types.grid import Grid, running
from evsite.inputs.types.topology import trees

USUAL_BAND_PU = (0.95, 1.05)
# Kept clear of each limit, since the planner's linear flows are not exact.
VOLTAGE_MARGIN_PU = 0.005
MOST_LOADING = 0.97
MOST_LOADING_AFTER_CUT = 0.92  # a load that must be cut anyway leaves room for some cars
MEDIUM_KV = (1, 60)
MOST_REINFORCED = 30  # places; with more, a first run is no longer quick
MOST_SITES = 12
MOST_SITES_WEIGHED = 300
MOST_RENEWABLE_SITES = 6
# A site should have room for ten fast plugs; failing that, for fewer.
WANTED_ROOM_MW = (0.5, 0.25, 0.1, 0.05, 0.022, 0.011)
FLEETS = (1000, 750, 500, 400, 300, 200, 150, 100, 75, 50, 30, 20, 10, 5, 2, 1)
PLUGS_KW = (50, 22, 11)
# In the busiest hour, the paper's cars draw this much each on average.
BUSY_KW_A_CAR = 1.7
# The same for drivers with trips, were none of them to have a plug of their own.
BUSY_KW_A_TRAVELLER = 0.5
SLOW_PLUGS_KW = (7.0, 3.7)
# The share of drivers with a plug where they park, and of those, the share charging at the peak.
PARKED_SHARE, CHARGING_AT_ONCE_SHARE = 0.75, 0.15
MOST_EV_SHARE_OF_LOAD = 0.35
SMALL_FLEET = 20  # allowed wherever there is room, however small the load
RENEWABLE_SHARE_OF_LOAD = 0.3
UNITS_MW = (2, 1, 0.5, 0.25, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)


class Cars(NamedTuple):
    fleet: int
    plug_kw: int
    slow_plug_kw: float


@dataclass(frozen=True)
class Units:
    buses: list[str]
    unit_mw: float
    max_per_bus: int
    max_total: int


@dataclass(frozen=True)
class Sizing:
    load_mw: float
    load_scale: float  # below 1 where a few reinforcements do not let the grid carry its load
    reinforced: list[str]  # the buses fed by what had to be reinforced to make room
    v_range_pu: tuple[float, float]  # without cars
    band_pu: tuple[float, float]
    surplus_breaks_limits: bool  # those of the file, with all generators on at the lightest load
    sites: list[str]
    room_mw: float  # at the median site
    fleet: int  # 0 where there is no room for one car
    plug_kw: int
    slow_plug_kw: float  # 0 where the load buses have no room for one
    max_per_site: int
    wind: Units
    pv: Units


def size_for(grid: Grid, lightest_load: float, ev_growth: float) -> Sizing | None:
    """`lightest_load` is the least demand factor. None if the grid fails at any likely load."""
    heaviest = int(grid.load_mw.sum(axis=1).argmax())
    grid = replace(grid, load_mw=grid.load_mw[[heaviest]], load_mvar=grid.load_mvar[[heaviest]])
    if (scale := _bearable_scale(grid)) is None:
        return None
    reinforced: list[str] = []
    if scale < 1 and 0 < (chosen := _relief(grid)).sum() <= MOST_REINFORCED:
        stronger = grid.reinforced(chosen)
        if (larger_scale := _bearable_scale(stronger) or 0) > scale:
            reinforced = [grid.buses[bus] for bus in np.sort(grid.options.bus[chosen > 0])]
            grid, scale = stronger, larger_scale
    grid = replace(grid, load_mw=grid.load_mw * scale, load_mvar=grid.load_mvar * scale)
    if not (flows := hard_flows(grid, lightest_load)).converged.all():
        return None
    band = _band(float(flows.v_pu.min()), float(flows.v_top_pu.max()))
    v_min_pu = np.maximum(band[0], _files_band_pu(grid)[0]) + VOLTAGE_MARGIN_PU
    room_mw = headroom_mw(grid, flows, v_min_pu)
    sites = choose_sites(grid, room_mw, WANTED_ROOM_MW)
    fleet, plug_kw = _largest_fleet(grid, sites, room_mw[sites], v_min_pu, ev_growth)
    at_sites = site_shares(grid, sites, room_mw[sites])
    fleet, slow_plug_kw = _with_parked(grid, at_sites, v_min_pu, ev_growth, fleet, plug_kw)
    sizing = sized(grid, flows, room_mw, sites, Cars(fleet, plug_kw, slow_plug_kw), ev_growth)
    return replace(sizing, load_scale=scale, reinforced=reinforced, band_pu=band)


def hard_flows(grid: Grid, lightest_load: float) -> Flows:
    """The peak with no help, and the lightest load with every generator on."""
    is_on = np.array([0, 1])
    flows = flow_as_built(grid, 0, np.array([1, lightest_load]), running(is_on, is_on, is_on))
    return _at_band_edges(grid, flows)


def choose_sites(grid: Grid, room_mw: Floats, wanted_mw: Sequence[float]) -> Ints:
    """Among the buses with the first of the wanted rooms that enough of them have."""
    return _spread(grid, _eligible(grid, room_mw, wanted_mw))


def sized(
    grid: Grid, flows: Flows, room_mw: Floats, sites: Ints, cars: Cars, ev_growth: float
) -> Sizing:
    """For the grid as it is, with its `hard_flows`."""
    load_mw, (fleet, plug_kw, slow_plug_kw) = float(np.maximum(grid.load_mw, 0).sum()), cars
    plugs = plugs_for(fleet * ev_growth, plug_kw)
    roomiest = np.sort(sites[np.argsort(-room_mw[sites], kind="stable")[:MOST_RENEWABLE_SITES]])
    return Sizing(
        load_mw=load_mw,
        load_scale=1.0,
        reinforced=[],
        v_range_pu=(float(flows.v_pu.min()), float(flows.v_top_pu.max())),
        band_pu=USUAL_BAND_PU,
        surplus_breaks_limits=bool(grid.generators) and not _holds_surplus(grid, flows)[1],
        sites=[grid.buses[bus] for bus in sites],
        room_mw=float(np.median(room_mw[sites])),
        fleet=fleet,
        plug_kw=plug_kw,
        slow_plug_kw=slow_plug_kw,
        # Three times an even share leaves the planner free to close most sites.
        max_per_site=max(4, min(math.ceil(3 * plugs / len(sites)), math.ceil(1.5 * plugs))),
        wind=_units(grid, roomiest, room_mw, load_mw, per_bus=1),
        pv=_units(grid, roomiest, room_mw, load_mw, per_bus=10),
    )


def plugs_for(cars: float, plug_kw: float, busy_kw: float = BUSY_KW_A_CAR) -> int:
    """Square-root staffing: 45 plugs of 50 kW for 1,000 cars, and relatively more for fewer."""
    busy = cars * busy_kw / plug_kw
    return math.ceil(busy + 1.8 * math.sqrt(busy))


def headroom_mw(grid: Grid, flows: Flows, v_min_pu: Floats | float) -> Floats:
    """What each bus alone could draw on top of the first hour of `flows`, to first order."""
    forest, branches, supply = trees(grid), grid.branches, grid.substations
    children = forest.order[forest.parent[forest.order] >= 0]
    # A load lowers the squared voltage by twice the resistance that it shares with a bus.
    spare_v2 = flows.v_pu[0] ** 2 - v_min_pu**2
    for bus in children[::-1]:
        spare_v2[forest.parent[bus]] = min(spare_v2[forest.parent[bus]], spare_v2[bus])
    spare_mva = branches.rating_mva * np.maximum(MOST_LOADING - flows.loading[0], 1e-9)
    supplied_mva = np.hypot(flows.substation_mw[0], flows.substation_mvar[0])

    room_mw, r_pu = np.zeros((2, len(grid.buses)))
    room_mw[supply.bus] = np.minimum(
        MOST_LOADING * supply.mva - supplied_mva,
        MOST_LOADING * supply.range_mw[:, 1] - flows.substation_mw[0],
    )
    for bus in children:
        parent, branch = forest.parent[bus], forest.parent_branch[bus]
        r_pu[bus] = r_pu[parent] + branches.r_pu[branch]
        by_voltage = spare_v2[bus] / (2 * r_pu[bus]) if r_pu[bus] else math.inf
        room_mw[bus] = min(room_mw[parent], spare_mva[branch], by_voltage)
    return np.asarray(np.maximum(room_mw, 0))


def _flows(grid: Grid, demand_factors: Floats, ev_mw: Floats | float = 0) -> Flows:
    """With no wind or sun, and unknown generators off."""
    shares = running(0, 0, np.zeros(len(demand_factors)))
    return _at_band_edges(grid, flow_as_built(grid, 0, demand_factors, shares, ev_mw))


def _at_band_edges(grid: Grid, flows: Flows) -> Flows:
    """The planner allows for a tap that rests at either edge of its band."""
    if not grid.tap_changers:
        return flows
    forest, changers = trees(grid), {changer.bus: changer for changer in grid.tap_changers}
    down_pu, up_pu = np.zeros((2, *flows.v_pu.shape))
    for bus in forest.order[forest.parent[forest.order] >= 0].tolist():
        if changer := changers.get(bus):
            down_pu[:, bus] = flows.v_pu[:, bus] - changer.edges_pu[0]
            up_pu[:, bus] = changer.edges_pu[1] - flows.v_top_pu[:, bus]
        else:
            parent = forest.parent[bus]
            down_pu[:, bus], up_pu[:, bus] = down_pu[:, parent], up_pu[:, parent]
    low_pu, high_pu = flows.v_pu - np.maximum(down_pu, 0), flows.v_top_pu + np.maximum(up_pu, 0)
    return replace(flows, v_pu=low_pu, v_top_pu=high_pu)


def _files_band_pu(grid: Grid) -> Floats:
    """The lowest and the highest, by bus. A substation holds its own voltage, whatever the band."""
    band_pu = grid.band_pu.copy()
    band_pu[grid.substations.bus] = 0, math.inf
    return band_pu.T


def _holds_surplus(grid: Grid, flows: Flows) -> Bools:
    """By hour: whether the flows keep to the file's limits on the side of too much generation."""
    supply = grid.substations
    return np.asarray(
        (_worst_loading(grid, flows) <= 1)
        & (flows.v_top_pu <= _files_band_pu(grid)[1]).all(axis=1)
        & (flows.substation_mw >= supply.range_mw[:, 0]).all(axis=1)
        & (flows.substation_mvar >= supply.range_mvar[:, 0]).all(axis=1)
    )


def _loadings(grid: Grid, flows: Flows) -> tuple[Floats, Floats]:
    """By hour and branch, and by hour and substation."""
    # The planner reckons current at 1 pu, which is the stricter where voltage is high.
    v_pu = 1 if grid.feeder else flows.v_top_pu[:, grid.branches.to_bus]  # a feeder has slack
    lines = flows.loading * np.maximum(v_pu, 1)
    return lines, np.hypot(flows.substation_mw, flows.substation_mvar) / grid.substations.mva


def _worst_loading(grid: Grid, flows: Flows) -> Floats:
    """By hour."""
    lines, supplies = _loadings(grid, flows)
    most_mw, most_mvar = (
        np.where(span[:, 1] > 0, span[:, 1], math.inf)
        for span in (grid.substations.range_mw, grid.substations.range_mvar)
    )
    ranges = flows.substation_mw / most_mw, flows.substation_mvar / most_mvar
    return np.asarray(np.hstack([lines, supplies, *ranges]).max(axis=1))


def _least_voltage_pu(grid: Grid) -> Floats:
    """By bus. The file's band cannot be widened, so the load must leave room inside it."""
    return np.asarray(_files_band_pu(grid)[0] + 1.5 * VOLTAGE_MARGIN_PU)


def _relief(grid: Grid) -> Ints:
    """A 0 or 1 for each option: the largest at each place that is full, or feeds a low voltage."""
    options, forest, flows = grid.options, trees(grid), _flows(grid, np.ones(1))
    lines, supplies = _loadings(grid, flows)
    # Negated, so that with no solution every place is in need.
    feeds_low = forest.below(1.0 * ~(flows.v_pu[0] > _least_voltage_pu(grid))) > 0
    largest: dict[int, int] = {}
    for option in np.lexsort((-np.abs(options.z_pu), options.rating_mva)).tolist():
        bus, branch = options.bus[option], options.branch[option]
        if branch == AT_SUBSTATION:
            in_need = not supplies[0, grid.substations.bus == bus][0] < MOST_LOADING_AFTER_CUT
        else:
            in_need = feeds_low[bus] or not lines[0, branch] < MOST_LOADING_AFTER_CUT
        if in_need:
            largest[bus] = option
    return np.isin(np.arange(len(options)), list(largest.values())).astype(np.int64)


def _bearable_scale(grid: Grid) -> float | None:
    scales = np.arange(100, 24, -5) / 100
    flows = _flows(grid, scales)
    within = (flows.v_pu.min(axis=1) > 0.6) & (flows.v_pu.max(axis=1) < 1.4)
    within &= (flows.v_pu > _least_voltage_pu(grid)).all(axis=1)
    most_loading = np.where(scales < 1, MOST_LOADING_AFTER_CUT, MOST_LOADING)
    bearable = within & (_worst_loading(grid, flows) < most_loading)
    return float(scales[bearable][0]) if bearable.any() else None


def _band(lowest_pu: float, highest_pu: float) -> tuple[float, float]:
    """The usual band, or the next whole percent that leaves some room."""
    low, high = USUAL_BAND_PU
    if lowest_pu - 1.5 * VOLTAGE_MARGIN_PU < low:
        low = math.floor(100 * (lowest_pu - 2 * VOLTAGE_MARGIN_PU)) / 100
    if highest_pu > high - VOLTAGE_MARGIN_PU / 2:
        high = math.ceil(100 * (highest_pu + VOLTAGE_MARGIN_PU)) / 100
    return low, high


def station_level(grid: Grid) -> Bools:
    """At medium voltage where there is some. A substation's own bus is behind no line."""
    fed = np.ones(len(grid.buses), dtype=bool)
    fed[grid.substations.bus] = False
    medium = fed & (grid.kv >= MEDIUM_KV[0]) & (grid.kv < MEDIUM_KV[1])
    return np.asarray(medium if medium.any() else fed)


def _eligible(grid: Grid, room_mw: Floats, wanted: Sequence[float]) -> Ints:
    """Buses at medium voltage where there are some, with as much room as enough of them have."""
    level = station_level(grid)
    level = level if level.any() else ~level  # a grid of substations alone
    enough = min(MOST_SITES, math.ceil(level.sum() / 4))
    for wanted_mw in wanted:
        if len(buses := np.flatnonzero(level & (room_mw >= wanted_mw))) >= enough:
            return buses[:: math.ceil(len(buses) / MOST_SITES_WEIGHED)]
    buses = np.flatnonzero(level)
    return buses[np.argsort(-room_mw[buses], kind="stable")[:enough]]


def _spread(grid: Grid, eligible: Ints) -> Ints:
    """Add, one by one, the site that most shortens the way from the load to its nearest site."""
    shares = grid.load_shares(0)
    distance = _distances(grid, eligible)[:, shares > 0]
    distance = np.minimum(distance, 2 * distance[np.isfinite(distance)].max(initial=1))
    nearest = np.full(distance.shape[1], np.inf)
    chosen: list[int] = []
    for _ in range(min(MOST_SITES, len(eligible))):
        mean_way = np.minimum(distance, nearest) @ shares[shares > 0]
        mean_way[chosen] = np.inf
        chosen.append(int(mean_way.argmin()))
        nearest = np.minimum(nearest, distance[chosen[-1]])
    return np.sort(eligible[chosen])


def _distances(grid: Grid, buses: Ints) -> Any:
    """From these buses to all: in km, or without coordinates in impedance along the lines."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra
    from scipy.spatial.distance import cdist

    if not np.isnan(xy := bus_points(grid)).any():
        points = in_space_km(xy, grid.geographic)
        return cdist(points[buses], points)
    lines, count = grid.branches, len(grid.buses)
    z_pu = np.hypot(lines.r_pu, lines.x_pu) + 1e-12
    graph = csr_matrix((z_pu, (lines.from_bus, lines.to_bus)), shape=(count, count))
    return dijkstra(graph, directed=False, indices=buses)


def _largest_fleet(
    grid: Grid, sites: Ints, room_mw: Floats, v_min_pu: Floats, ev_growth: float
) -> tuple[int, int]:
    """The most cars whose plugs the grid carries all at once, at its own peak; and their kW."""
    load_mw = np.maximum(grid.load_mw, 0).sum()
    shares, is_small = site_shares(grid, sites, room_mw), np.array(FLEETS) <= SMALL_FLEET
    for plug_kw in PLUGS_KW:
        ev_mw = np.array([plugs_for(cars * ev_growth, plug_kw) * plug_kw / 1000 for cars in FLEETS])
        # Half as much again, because drivers do not spread out as the grid would like.
        fits = carries(grid, 1.5 * ev_mw[:, None] * shares, v_min_pu)
        fits &= room_mw.max() >= 2 * plug_kw / 1000
        in_keeping = fits & ((ev_mw <= MOST_EV_SHARE_OF_LOAD * load_mw) | is_small)
        if in_keeping.any():
            return FLEETS[in_keeping.argmax()], plug_kw
    return 0, PLUGS_KW[-1]


def site_shares(grid: Grid, sites: Ints, room_mw: Floats) -> Floats:
    shares = np.zeros(len(grid.buses))
    shares[sites] = np.clip(room_mw, 1e-9, WANTED_ROOM_MW[0])
    return np.asarray(shares / shares.sum())


def carries(grid: Grid, ev_mw: Floats, v_min_pu: Floats, demand_factor: float = 1) -> Bools:
    """For each row of `ev_mw`, on top of the grid's own load."""
    flows = _flows(grid, np.full(len(ev_mw), demand_factor), ev_mw)
    is_in_band = (flows.v_pu > v_min_pu).all(axis=1)
    return np.asarray(is_in_band & (_worst_loading(grid, flows) < MOST_LOADING))


def _with_parked(
    grid: Grid, at_sites: Floats, v_min_pu: Floats, ev_growth: float, most: int, plug_kw: int
) -> tuple[int, float]:
    """The most cars that can also charge where they park, which no siting can move; and the kW."""
    fleets = np.array([cars for cars in FLEETS if min(most, SMALL_FLEET) <= cars <= most])
    if not len(fleets):
        return most, 0.0
    plugs = [plugs_for(cars * ev_growth, plug_kw, BUSY_KW_A_TRAVELLER) for cars in fleets]
    at_once = charging_at_once(grid, PARKED_SHARE * ev_growth * fleets)
    for slow_kw in SLOW_PLUGS_KW:
        kw = plug_kw * np.outer(plugs, at_sites) + slow_kw * at_once
        if (fits := carries(grid, kw / 1000, v_min_pu)).any():
            return int(fleets[fits.argmax()]), slow_kw
    return most, 0.0


def charging_at_once(
    grid: Grid, cars: Floats, share: float = CHARGING_AT_ONCE_SHARE, deviations: float = 4
) -> Floats:
    """By fleet and bus, such that each branch carries the year's peak of the cars behind it.

    A few cars may all charge at once, and many never do, so a fork's own figure is negative.
    """
    forest, behind = trees(grid), np.outer(grid.load_shares(0), cars)
    children = forest.order[forest.parent[forest.order] >= 0]
    for bus in children[::-1]:
        behind[forest.parent[bus]] += behind[bus]
    usual = share * behind
    peak = np.minimum(np.ceil(behind), 1 + usual + deviations * np.sqrt(usual))
    np.subtract.at(own := peak.copy(), forest.parent[children], peak[children])
    return np.asarray(own.T)


def _units(grid: Grid, buses: Ints, room_mw: Floats, load_mw: float, per_bus: int) -> Units:
    """Units small enough that a bus has room for `per_bus`, and the grid for several buses."""
    total_mw = RENEWABLE_SHARE_OF_LOAD * load_mw
    at_a_bus_mw = min(float(np.median(room_mw[buses])), total_mw / min(3, len(buses)))
    unit_mw = next((mw for mw in UNITS_MW if mw * per_bus <= at_a_bus_mw), UNITS_MW[-1])
    max_total = max(1, min(per_bus * len(buses), int(total_mw / unit_mw)))
    return Units([grid.buses[bus] for bus in buses], float(unit_mw), per_bus, max_total)
