"""Putting a plan to the test: a year of drivers at its stations, and a year on the AC grid."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from evsite.analysis.scenarios import over_year
from evsite.analysis.service import service_figures
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.progress import Progress
from evsite.inputs.types.hourly import HourlyPeriod
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.operating_limits import OperatingLimits
from evsite.inputs.types.plan import standing_mw, standing_plugs
from evsite.loop.grid_check import PeriodCheck, check_period
from evsite.partner import Partner
from evsite.sim.fleet import FleetRun, simulate_fleet
from evsite.sim.stations import Layout


def derived_seed(seed: int, stream: int) -> int:
    """Stream 0 is the loop's trials, and the later ones are its proofs."""
    return int(np.random.SeedSequence([seed, stream + 1]).generate_state(1)[0])


@dataclass(frozen=True, eq=False)
class Proof:
    """Runs and their figures are by period, counted from 0."""

    inputs: Inputs
    plugs: Ints
    seed: int
    runs: dict[int, FleetRun]
    service: dict[int, dict[str, Any]]

    @property
    def worst_share(self) -> float:
        return float(min(figures["served_in_time_share"] for figures in self.service.values()))

    def by_bus(self, period: int) -> tuple[Floats, Floats]:
        """Public and home demand, by bus and hour."""
        run, grid, places = self.runs[period], self.inputs.grid, self.inputs.places
        assert places is not None
        ev_mw, home_mw = np.zeros((2, len(grid.buses), 24 * run.days))
        ev_mw[grid.positions(self.inputs.sites.buses)] = run.ev_mw
        np.add.at(home_mw, places.home_bus[: len(run.home_mw)], run.home_mw)
        return ev_mw, home_mw


def prove(
    inputs: Inputs,
    plugs: Ints,
    seed: int,
    progress: Progress,
    *,
    periods: list[int] | None = None,
    days: int | None = None,
    partner: Partner | None = None,
) -> Proof:
    """Simulate each period's largest fleet at the stations that stand by then."""
    case, places = inputs.case, inputs.places
    assert places is not None
    chosen = periods or list(range(case.horizon.periods))
    jobs = [
        partial(_simulate, case, Layout(places, inputs.sites, period, plugs[period]), days, seed)
        for period in chosen
    ]
    done = partner.run(jobs, progress) if partner else [job(progress) for job in jobs]
    runs = dict(zip(chosen, done, strict=True))
    service = {
        period: service_figures(run.sessions, case, run.days) for period, run in runs.items()
    }
    return Proof(inputs, plugs, seed, runs, service)


def _simulate(
    case: Case, layout: Layout, days: int | None, seed: int, progress: Progress
) -> FleetRun:
    def tell(message: str) -> None:
        progress(f"{message}, at the stations of period {layout.period + 1}")

    growth = case.highest_growth[layout.period]
    return simulate_fleet(case, layout, growth=growth, days=days, seed=seed, progress=tell)


def check_plan(
    inputs: Inputs,
    plan: pd.DataFrame,
    hours: pd.DataFrame,
    proof: Proof | None,
    limits: OperatingLimits,
    progress: Progress,
) -> list[PeriodCheck]:
    """Each period starts from the limits as the one before it tightened them."""
    checks = []
    for period in range(inputs.case.horizon.periods):
        year = _hourly_period(inputs, plan, hours, proof, period)
        checks.append(check_period(inputs.case, inputs.grid, limits, year, progress))
        limits = checks[-1].limits
    return checks


def _hourly_period(
    inputs: Inputs, plan: pd.DataFrame, hours: pd.DataFrame, proof: Proof | None, period: int
) -> HourlyPeriod:
    """With no drivers at stations, the fleet's demand is shared out by the chargers' power."""
    case, grid, routable_mw = inputs.case, inputs.grid, None
    if proof:
        ev_mw, home_mw = (over_year(mw, len(hours)).T for mw in proof.by_bus(period))
    else:
        charger_mw = np.array([charger.kw / 1000 for charger in case.stations.chargers])
        power_mw, growth = np.zeros(len(grid.buses)), case.highest_growth[period]
        plugs = standing_plugs(plan, case, inputs.sites)[period]
        power_mw[grid.positions(inputs.sites.buses)] = plugs @ charger_mw
        routable_mw = power_mw if power_mw.any() else None
        shares = power_mw / power_mw.sum() if power_mw.any() else grid.load_shares(period)
        ev_mw = growth * np.outer(hours["ev_mw"], shares)
        home_mw = growth * np.outer(hours["home_mw"], inputs.home_shares[period])
    return HourlyPeriod(
        period,
        hours["demand_factor"].to_numpy(),
        hours["wind_factor"].to_numpy(),
        hours["pv_factor"].to_numpy(),
        standing_mw(plan, "wind", case, grid)[period],
        standing_mw(plan, "pv", case, grid)[period],
        ev_mw,
        home_mw,
        routable_mw,
    )
