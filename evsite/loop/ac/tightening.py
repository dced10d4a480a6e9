"""Moving each limit that AC broke by the linear model's error there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evsite.inputs.arrays import Bools, Floats
from evsite.inputs.types.grid import OperatingLimits
from evsite.loop.ac.operated import Piece
from evsite.opt.solving.redispatch import Redispatched

# Shares of a tolerance: past the first an hour is dispatched again, past the second once more.
TOUCHED, MISSED = 0.01, 0.5

Errors = dict[str, Floats]  # by kind of limit and place


def linear_errors(linear: Redispatched, exact: Piece, rows: Bools) -> Errors:
    """The largest in these rows, where AC broke the limit; -inf elsewhere."""
    errors = {
        "low voltage": linear.v_pu - exact.flows.v_pu,
        "high voltage": exact.flows.v_top_pu - linear.v_pu,
        "line": 1 - linear.loading / np.maximum(exact.flows.loading, 1e-9),
        "substation": 1 - 1 / np.maximum(exact.breaches.substation_loading, 1e-9),
    }
    excess = exact.breaches.excess
    return {
        kind: error[rows].max(axis=0, where=excess[kind][rows] > TOUCHED, initial=-np.inf)
        for kind, error in errors.items()
    }


def tighten(
    limits: OperatingLimits, band_pu: tuple[Floats, Floats], pieces: Sequence[Errors]
) -> OperatingLimits:
    if not pieces:
        return limits
    error = {kind: np.max([piece[kind] for piece in pieces], axis=0) for kind in pieces[0]}
    v_min_pu = np.maximum(limits.v_min_pu, band_pu[0] + error["low voltage"])
    v_max_pu = np.minimum(limits.v_max_pu, band_pu[1] - error["high voltage"])
    return replace(
        limits,
        v_min_pu=np.minimum(v_min_pu, v_max_pu),
        v_max_pu=v_max_pu,
        branch_loading=np.minimum(limits.branch_loading, 1 - error["line"]),
        substation_loading=limits.substation_loading * (1 - error["substation"].clip(0)),
    )
