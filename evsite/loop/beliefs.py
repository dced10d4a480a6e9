"""The solves of one command, which share their scenarios, limits and warm start."""

from dataclasses import replace

import numpy as np
import pandas as pd

from evsite.analysis.scenarios import over_year
from evsite.commands.record import Record
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.types.operating_limits import OperatingLimits
from evsite.inputs.types.plan import has_station
from evsite.loop.demand import Demand
from evsite.loop.estimates import first_estimates
from evsite.loop.proof import Proof
from evsite.opt.model.drivers import DriverEstimates
from evsite.opt.model.spec import ProblemSpec
from evsite.opt.solving.recourse import WarmStart
from evsite.opt.solving.solve import Solution, solve


class Planner:
    def __init__(self, record: Record, demand: Demand) -> None:
        self.record, self.inputs, self.demand = record, record.inputs, demand
        case = self.inputs.case
        assert case.grid is not None
        self.limits = OperatingLimits.of(case.grid, self.inputs.grid)
        self.scenarios, self.warm = demand.scenarios, WarmStart()
        self.estimates = None
        if self.inputs.plans_for_drivers:
            self.estimates = first_estimates(self.inputs, demand)
        # For the hours that the AC check added: as `DriverEstimates.demand_mw`.
        self._added_mw = np.zeros((case.horizon.periods, len(self.inputs.sites), 0))

    @property
    def rough_gap(self) -> float:
        """One plug's price. Estimates of queues are no better, so a finer solve would be wasted."""
        return min((charger.cost for charger in self.inputs.case.stations.chargers), default=0.0)

    def solve(self, spec: ProblemSpec, rough_gap: float = 0.0) -> Solution:
        with self.record.stage("planning"):
            return solve(spec, self.warm, self.record.progress, rough_gap=rough_gap)

    def paper_spec(self) -> ProblemSpec:
        inputs = self.inputs
        parts = inputs.case, inputs.grid, inputs.sites, self.scenarios, self.limits
        return ProblemSpec(*parts, inputs.home_shares)

    def spec(self) -> ProblemSpec:
        """The case's own formulation, with all that has been learnt."""
        if self.estimates is None:
            return self.paper_spec()
        estimates = replace(self.estimates, demand_mw=self._with_added(self.estimates))
        return replace(self.paper_spec(), drivers=estimates)

    def spec_around(self, plugs: Ints, shares: Floats, estimates: DriverEstimates) -> ProblemSpec:
        """Wind and PV for stations that are settled, and that draw what their trials showed."""
        spec = self.paper_spec()
        growth = np.maximum(self.inputs.case.highest_growth, 1e-9)
        most_mw = plugs @ spec.charger_kw / 1000 / growth[:, None]
        station_mw = np.minimum(shares[..., None] * self._with_added(estimates), most_mw[..., None])
        fixed = {"plugs": plugs, "stations": has_station(plugs)}
        return replace(spec, station_mw=station_mw, fixed=fixed)

    def add_hours(self, hours: list[int], proof: Proof | None, shares: Floats | None) -> None:
        """Make these hours scenarios that weigh nothing, but that a plan must hold in."""
        assert self.demand.hours is not None
        rows = self.demand.hours.iloc[hours].assign(hours=0.0)
        rows["scenario"] = [f"hour-{hour}" for hour in hours]
        growth = np.maximum(self.inputs.case.highest_growth, 1e-9)[:, None, None]
        if proof:
            count = len(self.demand.hours)
            runs = proof.runs.values()
            drawn_mw = np.array([over_year(r.ev_mw, count)[:, hours] for r in runs]) / growth
            home_mw = np.array([over_year(r.home_mw, count)[:, hours].sum(0)[None] for r in runs])
            total_mw = drawn_mw.sum(axis=1, keepdims=True)
            rows["ev_mw"], rows["home_mw"] = total_mw.max(axis=0)[0], (home_mw / growth).max(0)[0]
            if shares is not None:
                own_mw = drawn_mw / np.maximum(shares, 1e-9)[..., None]
                added_mw = np.where(shares[..., None] > 0, own_mw, total_mw)
                self._added_mw = np.concatenate([self._added_mw, added_mw], axis=2)
        # An hour that fails again, with other stations or on another seed, is a new scenario.
        rows["scenario"] += np.where(
            rows["scenario"].isin(self.scenarios["scenario"]), f"-{len(self.scenarios)}", ""
        )
        self.scenarios = pd.concat([self.scenarios, rows.drop(columns="hour")], ignore_index=True)

    def _with_added(self, estimates: DriverEstimates) -> Floats:
        return np.concatenate([estimates.demand_mw, self._added_mw], axis=2)
