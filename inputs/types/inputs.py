"""A case together with what its files hold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from evsite.inputs.arrays import Floats
from evsite.inputs.case import Case
from evsite.inputs.energy.billing import Billing
from evsite.inputs.schema.tariff import USUAL_INTERVAL_MIN
from evsite.inputs.types.grid import Grid, OperatingLimits
from evsite.inputs.types.sites import Sites
from evsite.inputs.types.topology import tap_bands_pu
from evsite.inputs.types.town import OFF_GRID, Places, Town
from evsite.inputs.types.year import PARKED, Year


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the command does not use is None."""

    case: Case
    notes: tuple[str, ...] = ()
    maybe_grid: Grid | None = None
    maybe_sites: Sites | None = None
    places: Places | None = None
    town: Town | None = None  # with `[travel]`
    year: Year | None = None
    ready_scenarios: pd.DataFrame | None = None
    plan: pd.DataFrame | None = None
    keep: pd.DataFrame | None = None  # the case and the sites have room for it
    billing: Billing | None = None  # with `[tariff]`

    def plus(self, *notes: str, **parts: Any) -> "Inputs":
        return replace(self, notes=(*self.notes, *notes), **parts)

    @property
    def grid(self) -> Grid:
        assert self.maybe_grid is not None
        return self.maybe_grid

    @property
    def sites(self) -> Sites:
        assert self.maybe_sites is not None
        return self.maybe_sites

    @property
    def limits(self) -> OperatingLimits:
        """As the case and the grid state them, less what a tap changer's band may take."""
        section, grid = self.case.grid, self.grid
        assert section is not None
        low_pu, high_pu = grid.band(section.v_min_pu, section.v_max_pu)
        half_pu = np.minimum(tap_bands_pu(grid), (high_pu - low_pu).clip(0)) / 2
        low_pu, high_pu = low_pu + half_pu, high_pu - half_pu
        loading = np.ones(len(grid.branches.names))
        if today := grid.feeder and grid.feeder.today:
            low_pu, high_pu = low_pu - today.slack_pu[:, 0], high_pu + today.slack_pu[:, 1]
            loading += today.slack_loading
        return OperatingLimits(low_pu, high_pu, loading, np.ones(len(grid.substations.bus)))

    @property
    def meter_steps(self) -> int:
        """In an hour. A station's peak is its highest."""
        return self.billing.steps if self.billing else 60 // USUAL_INTERVAL_MIN

    @property
    def plans_for_drivers(self) -> bool:
        return self.case.formulation == "drivers" and self.places is not None

    @property
    def parked_shares(self) -> Floats:
        """Where parked charging falls by the zones' weights: by period, place and bus.

        Where nothing charges at work or at other stops, home is the only place.
        """
        periods, buses = range(self.case.horizon.periods), len(self.grid.buses)
        if town := self.town:
            fed, shares = town.bus != OFF_GRID, np.zeros((*town.weights.shape[:2], buses))
            np.add.at(shares.T, town.bus[fed], town.weights.T[fed])
            return np.asarray(shares / np.maximum(shares.sum(axis=2, keepdims=True), 1e-300))
        if (places := self.places) is None:
            home = [self.grid.load_shares(period) for period in periods]
        else:
            home = [np.bincount(places.home_bus, w, buses).astype(float) for w in places.weights]
        ready = self.ready_scenarios
        has_all = ready is not None and ready[PARKED[1:]].any(axis=None)
        return np.repeat(np.array(home)[:, None], len(PARKED) if has_all else 1, axis=1)
