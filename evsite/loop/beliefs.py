"""What the planner is told, and how the trials and the AC check correct it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from evsite.analysis.as_built import existing_on_paths
from evsite.analysis.scenarios import over_year
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.types.grid import OperatingLimits
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.plan import has_station
from evsite.inputs.types.year import PARKED, UNKNOWN_ON
from evsite.loop.demand import Demand
from evsite.loop.estimates import correct, correct_charges, first_charges, first_estimates
from evsite.loop.grid_check import PeriodCheck
from evsite.loop.proof import Proof
from evsite.loop.scheduling.failed_days import failed_days, tightened_on_known_days
from evsite.loop.trials import Trial
from evsite.opt.model.estimates.charges import DemandCharges
from evsite.opt.model.estimates.drivers import DriverEstimates
from evsite.opt.model.limits import BuildLimits
from evsite.opt.model.spec import ProblemSpec, with_case

HOURS_ADDED_AT_ONCE = 3
# About the linear grid's own error, as a share of the reinforcement's cost.
REINFORCEMENT_GAP = 0.05


@dataclass(frozen=True, eq=False)
class Beliefs:
    inputs: Inputs
    demand: Demand
    scenarios: pd.DataFrame  # the demand's, and then the hours that the AC check added
    limits: OperatingLimits
    estimates: DriverEstimates | None
    added_mw: Floats  # for those hours: as `DriverEstimates.demand_mw`
    co2_cap_t: float | None = None  # in place of the case's, once the AC year has broken that
    reinforcement_gap: float = 0.0
    charges: DemandCharges | None = None
    builds_batteries: bool = True  # beyond those that are kept
    # Off once OpenDSS finds a high voltage that no limit of the equivalent stands for. The year's
    # correction may then still add wind and PV, since OpenDSS judges each of its steps.
    builds_generation: bool = True

    @classmethod
    def for_loop(cls, inputs: Inputs, demand: Demand) -> "Beliefs":
        """Where the AC year will have the last word on reinforcement, no solve need slave at it."""
        loop, first = inputs.case.loop, cls.first(inputs, demand)
        is_fitted = len(inputs.grid.options) and loop.enabled and loop.max_rounds > 1
        return replace(first, reinforcement_gap=REINFORCEMENT_GAP) if is_fitted else first

    @classmethod
    def first(cls, inputs: Inputs, demand: Demand) -> "Beliefs":
        estimates = first_estimates(inputs, demand) if inputs.plans_for_drivers else None
        added_mw = np.zeros((inputs.case.horizon.periods, len(inputs.sites), 0))
        first = cls(inputs, demand, demand.scenarios, inputs.limits, estimates, added_mw)
        return replace(first, charges=first_charges(inputs, estimates))

    def paper_spec(self) -> ProblemSpec:
        inputs = self.inputs
        parts = inputs.case, inputs.grid, inputs.sites, self.scenarios, self.limits
        existing = existing_on_paths(inputs.case, inputs.grid, self.scenarios)
        spec = ProblemSpec(
            *parts, self.demand.parked_shares(inputs), existing, BuildLimits.of(inputs)
        )
        fees: dict[str, Any] = {"managed_plugs": self.demand.managed_plugs, "charges": self.charges}
        spec = replace(spec, reinforcement_gap=self.reinforcement_gap, **fees)
        if not self.builds_batteries:
            spec = replace(spec, fixed={"batteries": spec.build_limits.least.batteries})
        if not self.builds_generation:
            least = spec.build_limits.least
            spec = replace(spec, fixed=spec.fixed | {"wind": least.wind, "pv": least.pv})
        if self.co2_cap_t is None:
            return spec
        return with_case(spec, "economics", co2_cap_t=float(self.co2_cap_t))

    def spec(self) -> ProblemSpec:
        """The case's own formulation, with all that has been learnt."""
        drivers = self.estimates and replace(self.estimates, demand_mw=self._demand_mw)
        return replace(self.paper_spec(), drivers=drivers)

    def spec_around(self, plugs: Ints, trials: list[Trial]) -> ProblemSpec:
        """Wind and PV for stations that are settled, and that draw what their trials showed."""
        spec, shares = self.paper_spec(), [trial.share for trial in trials]
        station_mw = np.array(list(map(self.station_mw, range(len(plugs)), plugs, shares)))
        fixed = {"plugs": plugs, "stations": has_station(plugs) | spec.build_limits.least.stations}
        return replace(spec, station_mw=station_mw, fixed=spec.fixed | fixed)

    def station_mw(self, period: int, plugs: Ints, shares: Floats) -> Floats:
        """By site and scenario, before `ev_growth`, from one period's plugs and shares."""
        most_mw = plugs @ self._plug_mw[period]
        return np.asarray(np.minimum(shares[:, None] * self._demand_mw[period], most_mw[:, None]))

    def after_trials(self, plugs: Ints, trials: list[Trial]) -> "Beliefs":
        assert self.estimates is not None
        estimates = correct(self.estimates, self.inputs.case, self.demand, plugs, trials)
        charges = self.charges and correct_charges(self.charges, plugs, trials)
        return replace(self, estimates=estimates, charges=charges)

    def after_check(
        self, checks: Sequence[PeriodCheck], proof: Proof | None, shares: Floats | None
    ) -> "Beliefs":
        """With tighter limits, and the worst hours or days as scenarios that weigh nothing."""
        blames = any(one.blames_generation for check in checks for one in check.unbalanced)
        if blames and self.builds_generation:
            return replace(self, builds_generation=False).after_check(checks, proof, shares)
        limits, year, added_mw = checks[-1].limits, self.demand.hours, self.added_mw
        if year is None:
            return replace(self, limits=limits)
        case = self.inputs.case
        growth = np.maximum(self.inputs.case.highest_growth, 1e-9)[:, None, None]
        if case.has_days:
            rows, hours = failed_days(case, year, checks)
            limits = tightened_on_known_days(
                limits, checks, self.scenarios.iloc[len(self.demand.scenarios) :]
            )
        else:
            rows, hours = _failed_hours(year, checks)
        if UNKNOWN_ON not in self.scenarios:
            rows = rows.drop(columns=UNKNOWN_ON)
        if proof:
            runs = proof.runs.values()
            drawn_mw = np.array([over_year(r.ev_mw, len(year))[:, hours] for r in runs]) / growth
            total_mw = drawn_mw.sum(axis=1, keepdims=True)
            rows["ev_mw"] = total_mw.max(axis=0)[0]
            if not case.manages_plugs:  # or else they must stay those of the envelope
                parked_mw = np.array(
                    [over_year(r.total_parked_mw, len(year))[:, hours] for r in runs]
                )
                rows[PARKED] = (parked_mw / growth).max(0).T
            if shares is not None:
                own_mw = drawn_mw / np.maximum(shares, 1e-9)[..., None]
                new_mw = np.where(shares[..., None] > 0, own_mw, total_mw)
                added_mw = np.concatenate([added_mw, new_mw], axis=2)
        # An hour that fails again, with other stations or on another seed, is a new scenario.
        rows["scenario"] += np.where(
            rows["scenario"].isin(self.scenarios["scenario"]), f"-{len(self.scenarios)}", ""
        )
        scenarios = pd.concat([self.scenarios, rows], ignore_index=True)
        return replace(self, scenarios=scenarios, limits=limits, added_mw=added_mw)

    @cached_property
    def _plug_mw(self) -> Floats:
        """By period and charger, before `ev_growth`."""
        case = self.inputs.case
        charger_mw = np.array([charger.kw for charger in case.stations.chargers]) / 1000
        return np.asarray(charger_mw / np.maximum(case.highest_growth, 1e-9)[:, None])

    @cached_property
    def _demand_mw(self) -> Floats:
        assert self.estimates is not None
        return np.concatenate([self.estimates.demand_mw, self.added_mw], axis=2)


def _failed_hours(
    year: pd.DataFrame, checks: Sequence[PeriodCheck]
) -> tuple[pd.DataFrame, list[int]]:
    worst = worst_hours(checks)
    hours = [hour for hour, _ in worst]
    rows = year.iloc[hours].assign(hours=0.0).drop(columns="hour")
    rows["scenario"] = [f"hour-{hour}" + "-unknown-on" * is_on for hour, is_on in worst]
    rows[UNKNOWN_ON] = np.array([is_on for _, is_on in worst], dtype=bool)
    return rows, hours


def worst_hours(checks: Sequence[PeriodCheck]) -> list[tuple[int, bool]]:
    """For each period and kind of limit the worst hours, each at a place of its own.

    With each comes whether the generators of unknown type were on.
    """
    found: set[tuple[int, bool]] = set()
    for check in checks:
        hours = np.flatnonzero(~check.hourly.converged)[:1].tolist()
        for of_kind in check.hardest_hours():
            hours += list(dict.fromkeys(of_kind))[:HOURS_ADDED_AT_ONCE]
        found.update((hour, bool(check.unknown_on[hour])) for hour in hours)
    return sorted(found)
