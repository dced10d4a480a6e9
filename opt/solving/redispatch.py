"""Dispatching single hours of a finished plan with the planner's own block."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.types.grid import Grid, OperatingLimits
from evsite.inputs.types.hourly import Dispatch, Existing, HourlyPeriod
from evsite.opt.model.false_losses import MOST_SOLVES, better_allowance
from evsite.opt.model.operation import Operation, Placement, build_operation
from evsite.opt.model.pieces import Peaks, reactive_share, size_pieces
from evsite.opt.solving.blocks import Blocks

HOURS_AT_ONCE = 200


@dataclass(frozen=True, eq=False)
class Redispatched:
    """Where the LP cannot hold the limits, the dispatch is the one that breaks them least."""

    dispatch: Dispatch
    accepted: Bools
    v_pu: Floats
    loading: Floats


def redispatch(
    case: Case,
    grid: Grid,
    limits: OperatingLimits,
    year: HourlyPeriod,
    hours: Ints,
    existing: Existing,
) -> Redispatched:
    """`existing` holds only these hours."""
    assert case.grid is not None
    routable, parked_mwh = year.routable_mw, year.parked_mw.sum(axis=0)
    drawn = year.ev_mw + year.parked_mw
    stations = np.flatnonzero(drawn.any(axis=0) if routable is None else routable)
    wind, pv = np.flatnonzero(year.wind_mw), np.flatnonzero(year.pv_mw)
    placement = Placement(
        stations, wind, pv, parked_mwh[None] / (parked_mwh.sum() or 1), routable is not None
    )
    peaks = Peaks(
        year.demand_factor.max(),
        year.parked_mw.max(axis=0),
        year.ev_mw.max(axis=0) if routable is None else routable,
        year.ev_mw.sum(axis=1).max(),
        year.wind_mw + year.pv_mw,
        year.wind_mw * reactive_share(case.wind) + year.pv_mw * reactive_share(case.pv),
        existing,
    )
    spans = size_pieces(grid, year.period, peaks, case.grid.v_max_pu, by_rating=False)

    @cache
    def blocks_of(bars_false_losses: bool) -> Blocks:
        placed = replace(placement, bars_false_losses=bars_false_losses)
        return Blocks(build_operation(case, grid, year.period, placed, spans, limits))

    given = _given(blocks_of(False).operation, year, hours, existing)
    batches = np.split(given, range(HOURS_AT_ONCE, len(hours), HOURS_AT_ONCE))
    accepted, parts = zip(
        *(_solve(blocks_of, grid, limits, batch) for batch in batches), strict=True
    )
    values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    is_accepted = np.hstack(accepted)

    ev_mw = year.ev_mw[hours]
    if routable is not None:
        ev_mw[is_accepted] = grid.by_bus(values["station_mw"], stations)[is_accepted]
    mvar = grid.by_bus(values["wind_mvar"], wind) + grid.by_bus(values["pv_mvar"], pv)
    wind_mw, pv_mw = grid.by_bus(values["wind_mw"], wind), grid.by_bus(values["pv_mw"], pv)
    loading = np.sqrt(values["current_squared"].clip(0)) / grid.branches.rating_mva
    dispatch = Dispatch(wind_mw, pv_mw, mvar, ev_mw)
    return Redispatched(dispatch, is_accepted, np.sqrt(values["v_squared"]), loading)


def _given(operation: Operation, year: HourlyPeriod, hours: Ints, existing: Existing) -> Floats:
    columns, given = operation.given, np.zeros((len(hours), operation.given.size))
    stations, wind, pv = (getattr(operation.placement, kind) for kind in ("stations", "wind", "pv"))
    columns.put(existing, given)
    given[:, columns.demand_factor] = year.demand_factor[hours, None]
    given[:, columns.wind_available_mw] = year.wind_factor[hours, None] * year.wind_mw[wind]
    given[:, columns.wind_built_mw] = year.wind_mw[wind]
    given[:, columns.pv_available_mw] = year.pv_factor[hours, None] * year.pv_mw[pv]
    if year.routable_mw is None:
        given[:, columns.station_mw] = (year.ev_mw + year.parked_mw)[np.ix_(hours, stations)]
    else:
        given[:, columns.station_mw] = year.routable_mw[stations]
        given[:, columns.routed_ev_mw] = year.ev_mw[hours].sum(axis=1, keepdims=True)
        given[:, columns.parked_mw] = year.parked_mw[hours].sum(axis=1, keepdims=True)
    return given


def _solve(
    blocks_of: Callable[[bool], Blocks], grid: Grid, limits: OperatingLimits, given: Floats
) -> tuple[Bools, dict[str, Floats]]:
    """Which hours hold, and the outputs. An allowance is the last of the given columns."""
    allowance = None
    for _ in range(MOST_SOLVES):
        blocks = blocks_of(allowance is not None)
        operation = blocks.operation
        found = blocks.solve(
            given if allowance is None else np.hstack([given, allowance]), keep=True
        )
        values, held = np.asarray(found.solutions), ~found.broken
        v_squared, current, real = operation.voltages_and_currents(values)
        v_squared[~held] = 0  # no allowance would mend these
        allowance = better_allowance(grid, limits.v_max_pu, v_squared, current, real, allowance)
        if allowance is None:
            break
    return held, {name: values[:, columns] for name, columns in operation.outputs.items()}
