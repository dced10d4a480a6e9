"""Dispatching single hours of a finished plan with the planner's own block."""

from dataclasses import dataclass

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.types.grid import Grid, OperatingLimits
from evsite.inputs.types.hourly import Dispatch, Existing, HourlyPeriod
from evsite.opt.model.operation import Placement, build_operation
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
    routable, home_mwh = year.routable_mw, year.home_mw.sum(axis=0)
    drawn = year.ev_mw + year.home_mw
    stations = np.flatnonzero(drawn.any(axis=0) if routable is None else routable)
    wind, pv = np.flatnonzero(year.wind_mw), np.flatnonzero(year.pv_mw)
    placement = Placement(
        stations, wind, pv, home_mwh / (home_mwh.sum() or 1), routable is not None
    )
    peaks = Peaks(
        year.demand_factor.max(),
        year.home_mw.max(axis=0),
        year.ev_mw.max(axis=0) if routable is None else routable,
        year.ev_mw.sum(axis=1).max(),
        year.wind_mw + year.pv_mw,
        year.wind_mw * reactive_share(case.wind) + year.pv_mw * reactive_share(case.pv),
        existing,
    )
    spans = size_pieces(grid, year.period, peaks, case.grid.v_max_pu, by_rating=False)
    operation = build_operation(case, grid, year.period, placement, spans, limits)

    columns, given = operation.given, np.zeros((len(hours), operation.given.size))
    columns.put(existing, given)
    given[:, columns.demand_factor] = year.demand_factor[hours, None]
    given[:, columns.wind_available_mw] = year.wind_factor[hours, None] * year.wind_mw[wind]
    given[:, columns.wind_built_mw] = year.wind_mw[wind]
    given[:, columns.pv_available_mw] = year.pv_factor[hours, None] * year.pv_mw[pv]
    if routable is None:
        given[:, columns.station_mw] = drawn[np.ix_(hours, stations)]
    else:
        given[:, columns.station_mw] = routable[stations]
        given[:, columns.routed_ev_mw] = year.ev_mw[hours].sum(axis=1, keepdims=True)
        given[:, columns.home_mw] = year.home_mw[hours].sum(axis=1, keepdims=True)

    blocks, accepted = Blocks(operation), []
    parts: dict[str, list[Floats]] = {name: [] for name in operation.outputs}
    for first in range(0, len(hours), HOURS_AT_ONCE):
        found = blocks.solve(given[first : first + HOURS_AT_ONCE], keep=True)
        accepted.append(~found.broken)
        for name, output in operation.outputs.items():
            parts[name].append(np.asarray(found.solutions)[:, output])
    values = {name: np.vstack(part) for name, part in parts.items()}
    is_accepted = np.hstack(accepted)

    ev_mw = year.ev_mw[hours]
    if routable is not None:
        ev_mw[is_accepted] = grid.by_bus(values["station_mw"], stations)[is_accepted]
    mvar = grid.by_bus(values["wind_mvar"], wind) + grid.by_bus(values["pv_mvar"], pv)
    wind_mw, pv_mw = grid.by_bus(values["wind_mw"], wind), grid.by_bus(values["pv_mw"], pv)
    loading = np.sqrt(values["current_squared"].clip(0)) / grid.branches.rating_mva
    dispatch = Dispatch(wind_mw, pv_mw, mvar, ev_mw)
    return Redispatched(dispatch, is_accepted, np.sqrt(values["v_squared"]), loading)
