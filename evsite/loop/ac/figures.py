"""What is kept of a power flow: figures by hour, and figures by place."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evsite.analysis.feeder.outcome import Unbalanced
from evsite.inputs.arrays import Bools, Floats
from evsite.inputs.types.grid import Grid
from evsite.loop.ac.losses import LossPaths
from evsite.loop.ac.operated import Operated, Piece


@dataclass(frozen=True, eq=False)
class Hourly:
    """Rows are hours. What comes from the power flow is NaN where that has no solution."""

    converged: Bools
    worst: Floats  # as `Breaches.worst`
    v_min_pu: Floats
    v_max_pu: Floats
    max_loading: Floats
    losses_mw: Floats
    curtailed_mw: Floats
    redispatched: Bools
    substation_mw: Floats  # by substation
    net_mw: Floats  # likewise: its tree's demand less its generation, before losses
    generated_mw: Floats  # likewise, by the plan's own units
    held_mvar: Floats  # by held bus; 0 with no solution
    loss_saved: Floats  # as `LossPaths.saved`

    @classmethod
    def of(
        cls, piece: Piece, operated: Operated, paths: LossPaths, *, redispatched: bool = False
    ) -> "Hourly":
        flows, generated_mw = piece.flows, operated.generated_mw(piece.dispatch)
        return cls(
            converged=flows.converged,
            worst=piece.breaches.worst,
            v_min_pu=flows.v_pu.min(axis=1),
            v_max_pu=flows.v_top_pu.max(axis=1),
            max_loading=np.hstack([flows.loading, piece.breaches.substation_loading]).max(axis=1),
            losses_mw=flows.losses_mw,
            curtailed_mw=(operated.available_mw[piece.hours] - generated_mw.sum(axis=1)).clip(0),
            redispatched=np.full(len(piece.hours), redispatched),
            substation_mw=flows.substation_mw,
            net_mw=piece.p_mw @ operated.in_tree,
            generated_mw=generated_mw,
            held_mvar=np.nan_to_num(flows.held_mvar),
            loss_saved=paths.saved(piece.p_mw, flows.v_pu),
        )


class Extremes(NamedTuple):
    """Over the year, by bus, branch or substation. NaN if no hour has a solution."""

    v_min_pu: Floats
    v_max_pu: Floats
    loading: Floats
    substation_loading: Floats

    @classmethod
    def of(cls, piece: Piece, rows: Bools | slice = slice(None)) -> "Extremes":
        flows = piece.flows
        tops = flows.v_top_pu[rows], flows.loading[rows], piece.breaches.substation_loading[rows]
        highest = (np.fmax.reduce(figures, initial=np.nan) for figures in tops)
        return cls(np.fmin.reduce(flows.v_pu[rows], initial=np.nan), *highest)

    def joined(self, other: "Extremes") -> "Extremes":
        return Extremes(np.fmin(self.v_min_pu, other.v_min_pu), *map(np.fmax, self[1:], other[1:]))


def by_phase(
    balanced: Extremes, grid: Grid, found: Unbalanced, tightened_share: Floats | float = 1.0
) -> Extremes:
    """Of a feeder's worst phases: OpenDSS's own, or the year's estimate where that is worse.

    A voltage is today's, moved as the equivalent's has moved. A loading is of the true rating.
    """
    assert grid.feeder and grid.feeder.today
    today = grid.feeder.today
    low_pu = balanced.v_min_pu + np.nan_to_num(today.readings.v_min_pu - today.balanced_pu[:, 0])
    high_pu = balanced.v_max_pu + np.nan_to_num(today.readings.v_max_pu - today.balanced_pu[:, 1])
    loading = balanced.loading * np.minimum(today.rating_share, 1) * tightened_share
    estimate = Extremes(low_pu, high_pu, loading, balanced.substation_loading)
    if (own := found.readings) is None:
        return estimate
    return estimate.joined(Extremes(*own[:3], balanced.substation_loading))
