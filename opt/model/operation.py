"""Running the grid for one hour of one period: the block from which both methods are made.

All that differs between scenarios and plans enters through the `Given` columns, so one matrix
serves a whole period, and a cut from one scenario holds in every other.
"""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.schema.planning import Generation
from evsite.inputs.types.grid import KINDS, Grid, OperatingLimits
from evsite.inputs.types.hourly import Existing
from evsite.inputs.types.topology import trees
from evsite.opt.model.false_losses import add_drop_by_losses
from evsite.opt.model.pieces import Spans, reactive_share, square_in_pieces
from evsite.opt.model.program import Builder, Program


@dataclass(frozen=True, eq=False)
class Placement:
    """The buses at which things may stand in one period."""

    stations: Ints
    wind: Ints
    pv: Ints
    parked_shares: Floats  # by place and bus
    operator_routes_cars: bool  # equation (34)
    bars_false_losses: bool = False


@dataclass(frozen=True, eq=False)
class Given:
    """The first columns of the block, which a scenario and a plan fix.

    The first four are the same figure once for each part of the grid.
    """

    demand_factor: Ints
    routed_ev_mw: Ints  # for the operator to share among the stations
    spread_ev_mw: Ints  # on the load buses, where there are no stations
    parked_mw: Ints  # by part, and then by place
    station_mw: Ints  # chargers' power if the operator routes cars, or else what is drawn
    wind_available_mw: Ints
    wind_built_mw: Ints
    pv_available_mw: Ints
    # The next three are the figures of `Existing`, where the grid has any.
    running: Ints  # by part, and then by kind
    held_mvar: Ints
    surplus_mw: Ints
    loss_allowance: Ints  # by bus, where false losses are barred

    @property
    def size(self) -> int:
        return sum(getattr(self, field.name).size for field in fields(self))

    def put(self, existing: Existing, values: Floats) -> None:
        """Write into values by scenario and given column."""
        values[:, self.running] = np.tile(existing.shares, len(self.running) // len(KINDS))
        values[:, self.held_mvar] = existing.held_mvar
        values[:, self.surplus_mw] = existing.surplus_mw[:, : len(self.surplus_mw)]


class Limit(NamedTuple):
    """Columns whose bounds are a limit of the grid; `sign` is 1 for the upper, -1 the lower."""

    kind: str
    columns: Ints
    places: Ints  # buses or branches
    sign: int
    size: Floats  # the excess that counts as one whole limit


@dataclass(frozen=True, eq=False)
class Operation:
    """The program's cost is money for each hour; `costs` splits it by term."""

    program: Program
    placement: Placement
    given: Given
    outputs: dict[str, Ints]
    costs: dict[str, Floats]
    co2_t: Floats
    limits: list[Limit]
    # By column. Substations' trees are separate problems, unless the operator routes cars.
    part: Ints
    spans: Spans
    blocks: int

    def voltages_and_currents(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """All squared, by hour: the answer's own, and the currents that its flows really need."""
        spans = {"line_p": self.spans.p_mw, "line_q": self.spans.q_mvar}
        real = np.zeros(1)
        for name, span in spans.items():
            forward, back = (values[:, way] for way in self.outputs[name].T)
            real = real + square_in_pieces(forward - back, span, self.blocks)
        return (
            values[:, self.outputs["v_squared"]],
            values[:, self.outputs["current_squared"]],
            real,
        )

    @property
    def parts(self) -> int:
        return len(self.given.demand_factor)


class Block(Builder):
    """A builder that knows each bus's balance."""

    def __init__(self, grid: Grid, blocks: int, placement: Placement) -> None:
        super().__init__()
        self.grid, self.blocks, self.placement = grid, blocks, placement
        roots = trees(grid).root * (not placement.operator_routes_cars)
        self.bus_part = np.unique(roots, return_inverse=True)[1]
        parts = self.bus_part.max() + 1
        stations, wind, pv = map(len, (placement.stations, placement.wind, placement.pv))
        sizes = [*[parts] * 3, parts * len(placement.parked_shares), stations, wind, wind, pv]
        sizes += [parts * len(KINDS) * bool(grid.generators), len(grid.held_buses)]
        sizes += [len(grid.substations.bus) * bool(grid.generators or (grid.load_mw < 0).any())]
        sizes += [len(grid.buses) * placement.bars_false_losses]
        self.given = Given(
            *(self.columns(f.name, size) for f, size in zip(fields(Given), sizes, strict=True))
        )
        # Equations (7) and (8): what enters a bus, less what leaves, is zero.
        self.p_balance = self.equations("p_balance", len(grid.buses))
        self.q_balance = self.equations("q_balance", len(grid.buses))
        self.outputs: dict[str, Ints] = {}
        self.limits: list[Limit] = []

    def output(self, name: str, size: int, low: ArrayLike = 0, high: ArrayLike = np.inf) -> Ints:
        self.outputs[name] = self.columns(name, size, low, high)
        return self.outputs[name]

    def limit(self, kind: str, columns: Ints, places: Ints, size: ArrayLike, sign: int = 1) -> None:
        sizes = np.broadcast_to(np.asarray(size, dtype=np.float64), columns.shape)
        real = np.isfinite(sizes)
        self.limits.append(Limit(kind, columns[real], places[real], sign, sizes[real]))


def build_operation(
    case: Case, grid: Grid, period: int, placement: Placement, spans: Spans, limits: OperatingLimits
) -> Operation:
    block = Block(grid, case.model.blocks, placement)
    serve_load(block, period)
    run_existing(block)
    hold_voltages(block, limits)
    carry_flows(block, spans, limits)
    if placement.bars_false_losses:
        bar_false_losses(block, limits.v_max_pu)
    draw_shunts(block)
    supply_substations(block, limits, case.economics.export_price_per_mwh is not None)
    run_generators(block, "wind", case.wind, placement.wind, block.given.wind_available_mw)
    run_generators(block, "pv", case.pv, placement.pv, block.given.pv_available_mw)
    if case.wind:
        limit_wind_capability(block, case.wind.capability_qp)
    serve_stations(block)
    return price_operation(block, case, spans)


def serve_load(block: Block, period: int) -> None:
    """All load is served: the right-hand sides of (7) and (8)."""
    grid, given, part = block.grid, block.given, block.bus_part
    block.add(block.p_balance, given.demand_factor[part], -grid.load_mw[period])
    block.add(block.q_balance, given.demand_factor[part], -grid.load_mvar[period])
    block.add(block.p_balance, given.spread_ev_mw[part], -grid.load_shares(period))
    shares = block.placement.parked_shares
    block.add(block.p_balance[:, None], given.parked_mw.reshape(-1, len(shares))[part], -shares.T)


def run_existing(block: Block) -> None:
    """The grid's own generators are not dispatched."""
    grid, given = block.grid, block.given
    if grid.generators:
        running = given.running.reshape(-1, len(KINDS))[block.bus_part]
        block.add(block.p_balance[:, None], running, grid.generation.real.T)
        block.add(block.q_balance[:, None], running, grid.generation.imag.T)
        block.add(block.q_balance[grid.held_buses], given.held_mvar, 1)


def hold_voltages(block: Block, limits: OperatingLimits) -> None:
    """Buses stay in the band, and substations hold their voltage: equation (11)."""
    substations = block.grid.substations
    low, high = limits.v_min_pu**2, limits.v_max_pu**2
    low[substations.bus] = high[substations.bus] = substations.v_pu**2
    squared = block.output("v_squared", len(low), low, high)
    others = np.setdiff1d(np.arange(len(low)), substations.bus)
    # A tenth of the squared voltage is about the 5% that the band allows.
    block.limit("low_voltage", squared[others], others, 0.1, sign=-1)
    block.limit("high_voltage", squared[others], others, 0.1)


def carry_flows(block: Block, spans: Spans, limits: OperatingLimits) -> None:
    """Flows, losses and voltage drops, with P and Q at the `to_bus` end: (7)-(10), (12)-(14)."""
    lines = block.grid.branches
    count, every = len(lines.names), np.arange(len(lines.names))
    most = (lines.rating_mva * limits.branch_loading) ** 2
    current = block.output("current_squared", count, 0, most)
    block.limit("line", current, every, 2 * lines.rating_mva**2)
    squares = block.equations("current", count, (current, -1))
    voltage = block.outputs["v_squared"]
    drop = block.equations(
        "voltage_drop",
        count,
        (voltage[lines.from_bus], 1 / lines.ratio**2),
        (voltage[lines.to_bus], -1),
        (current, -(lines.r_pu**2 + lines.x_pu**2)),
    )
    for name, balance, impedance, span in (
        ("p", block.p_balance, lines.r_pu, spans.p_mw),
        ("q", block.q_balance, lines.x_pu, spans.q_mvar),
    ):
        ways, signs = block.columns(f"line_{name}", (count, 2)), np.array([1, -1])
        block.outputs[f"line_{name}"] = ways
        block.add(balance[lines.to_bus, None], ways, signs)
        block.add(balance[lines.from_bus, None], ways, -signs)
        block.add(balance[lines.from_bus], current, -impedance)
        block.add(drop[:, None], ways, -2 * impedance[:, None] * signs)
        last = add_square(block, f"line_{name}", squares, ways, span, spans.most_mva)
        block.limit("line_flow", last, every, spans.most_mva)


def bar_false_losses(block: Block, v_max_pu: Floats) -> None:
    grid, voltage = block.grid, block.outputs["v_squared"]
    drop = add_drop_by_losses(block, grid, block.outputs["current_squared"])
    fed = np.setdiff1d(np.arange(len(grid.buses)), grid.substations.bus)
    real = block.columns("real_v_squared", len(fed), -np.inf, v_max_pu[fed] ** 2)
    terms = (voltage[fed], 1), (drop[fed], 1), (block.given.loss_allowance[fed], -1), (real, -1)
    block.equations("real_v_squared", len(fed), *terms)
    block.limit("high_voltage", real, fed, 0.1)


def add_square(block: Block, name: str, rows: Ints, ways: Ints, span: Floats, most: Floats) -> Ints:
    """Add to `rows` the square of a flow, in equal pieces over `span`: the function g of (10).

    The last piece runs on to `most`, so that a span is never a limit of its own. Gives that piece.
    """
    width = span[:, None] / block.blocks
    high = np.tile(width, block.blocks)
    high[:, -1] += most - span
    pieces = block.columns(f"{name}_piece", high.shape, 0, high)
    block.equations(f"{name}_pieces", len(rows), (ways, 1), (pieces, -1))
    block.add(rows[:, None], pieces, (2 * np.arange(block.blocks) + 1) * width)
    return pieces[:, -1]


def draw_shunts(block: Block) -> None:
    """Shunts and line charging draw in proportion to the squared voltage."""
    grid, lines, voltage = block.grid, block.grid.branches, block.outputs["v_squared"]
    block.add(block.p_balance, voltage, -grid.shunt_mw)
    block.add(block.q_balance, voltage, -grid.shunt_mvar)
    for end, share in ((lines.from_bus, 0.5 / lines.ratio**2), (lines.to_bus, 0.5)):
        block.add(block.p_balance[end], voltage[end], -lines.g_pu * share)
        block.add(block.q_balance[end], voltage[end], lines.b_pu * share)


def supply_substations(block: Block, limits: OperatingLimits, may_export: bool) -> None:
    """A substation's P² + Q² is at most its rating's square: equations (15) and (16)."""
    buses, mva = block.grid.substations.bus, block.grid.substations.mva
    bought = block.output("import_mw", len(buses))
    sold = block.output("export_mw", len(buses), 0, np.inf if may_export else 0)
    if not may_export:
        block.limit("export", sold, buses, np.where(np.isfinite(mva), mva, 1.0))
    p_ways, q_ways = np.column_stack([bought, sold]), block.columns("substation_q", (len(buses), 2))
    if len(block.given.surplus_mw) and not may_export:
        # The ban is on planned units only.
        unpaid = block.output("unpaid_mw", len(buses))
        block.rows("unpaid", len(buses), (unpaid, 1), (block.given.surplus_mw, -1), high=0)
        p_ways = np.column_stack([p_ways, unpaid])
    hold_range(block, "supply_mw", p_ways, block.grid.substations.range_mw)
    hold_range(block, "supply_mvar", q_ways, block.grid.substations.range_mvar)
    block.add(block.p_balance[buses, None], p_ways, [1, -1, -1][: p_ways.shape[1]])
    block.add(block.q_balance[buses, None], q_ways, [1, -1])
    rated = np.isfinite(mva)
    most = (mva * limits.substation_loading)[rated] ** 2
    squared = block.columns("substation_squared", len(most), 0, most)
    block.limit("substation", squared, buses[rated], 2 * mva[rated] ** 2)
    rows = block.equations("substation", len(most), (squared, -1))
    for name, ways in (("p", p_ways), ("q", q_ways)):
        last = add_square(block, f"substation_{name}", rows, ways[rated], mva[rated], mva[rated])
        block.limit("substation_flow", last, buses[rated], mva[rated])


def hold_range(block: Block, name: str, ways: Ints, ranges: Floats) -> None:
    """What each substation supplies, the first way less the others, stays in the file's range."""
    if not (limited := np.isfinite(ranges).any(axis=1)).any():
        return
    buses, ranges, ways = block.grid.substations.bus[limited], ranges[limited], ways[limited]
    net = block.columns(name, len(buses), *ranges.T)
    block.equations(name, len(buses), (net, -1), (ways[:, 0], 1), (ways[:, 1:], -1))
    for sign, bound in zip((-1, 1), ranges.T, strict=True):
        block.limit(name, net, buses, np.maximum(np.abs(bound), 1), sign)


def run_generators(
    block: Block, name: str, section: Generation | None, buses: Ints, available: Ints
) -> None:
    """Output is at most what the weather gives, within the power factor: (29)-(32)."""
    count = len(buses)
    p, q = block.output(f"{name}_mw", count), block.output(f"{name}_mvar", count, -np.inf)
    block.add(block.p_balance[buses], p, 1)
    block.add(block.q_balance[buses], q, 1)
    block.rows(f"{name}_available", count, (p, 1), (available, -1), high=0)
    tangent = reactive_share(section)
    block.rows(f"{name}_lagging", count, (q, 1), (p, -tangent), high=0)
    block.rows(f"{name}_leading", count, (q, -1), (p, -tangent), high=0)


def limit_wind_capability(block: Block, points_qp: list[list[float]]) -> None:
    """(Q, P) stays under each side of the capability curve: equations (24)-(28)."""
    p, q, built = block.outputs["wind_mw"], block.outputs["wind_mvar"], block.given.wind_built_mw
    for side, ((q1, p1), (q2, p2)) in enumerate(pairwise(points_qp), 1):
        slope = (p2 - p1) / (q2 - q1)
        terms = (p, 1), (q, -slope), (built, slope * q1 - p1)
        block.rows(f"wind_capability{side}", len(p), *terms, high=0)


def serve_stations(block: Block) -> None:
    """Stations draw at most their chargers' power, and together the demand: (33) and (34)."""
    buses, given = block.placement.stations, block.given
    if not block.placement.operator_routes_cars:
        block.outputs["station_mw"] = given.station_mw
        block.add(block.p_balance[buses], given.station_mw, -1)
        return
    drawn = block.output("station_mw", len(buses))
    block.add(block.p_balance[buses], drawn, -1)
    block.rows("station_power", len(buses), (drawn, 1), (given.station_mw, -1), high=0)
    unserved = block.columns("ev_unserved_mw", 1, 0, 0)
    block.equations("ev_demand", 1, (drawn[None], 1), (unserved, 1), (given.routed_ev_mw, -1))
    # Dear, so that an explanation blames the grid where the grid is what fails.
    block.limit("room", unserved, np.zeros(1, dtype=np.int64), 0.01)


def price_operation(block: Block, case: Case, spans: Spans) -> Operation:
    """An hour's energy, upkeep and CO2: equations (4)-(6)."""
    program, economics, out = block.build(), case.economics, block.outputs
    energy, upkeep, co2_t = np.zeros((3, len(program.cost)))
    energy[out["import_mw"]] = economics.energy_price_per_mwh
    energy[out["export_mw"]] = -(economics.export_price_per_mwh or 0)
    co2_t[out["import_mw"]] = block.grid.override(
        "grid_co2_t_per_mwh", block.grid.substations.bus, economics.grid_co2_t_per_mwh
    )
    for name, section in (("wind_mw", case.wind), ("pv_mw", case.pv)):
        if section:
            upkeep[out[name]], co2_t[out[name]] = section.om_cost_per_mwh, section.co2_t_per_mwh
    costs = {"energy": energy, "upkeep": upkeep, "co2": co2_t * economics.co2_price_per_t}
    program.cost[:] = sum(costs.values())
    shape = block.limits, _parts(block, program), spans, block.blocks
    return Operation(program, block.placement, block.given, out, costs, co2_t, *shape)


def _parts(block: Block, program: Program) -> Ints:
    """Each column's part, which is that of the buses' balances that it is tied to."""
    ties = sparse.block_array([[None, program.matrix], [program.matrix.T, None]])
    count, group = connected_components(ties, directed=False)
    part = np.zeros(count, dtype=np.int64)
    part[group[block.p_balance]] = block.bus_part
    return np.asarray(part[group[program.matrix.shape[0] :]])
