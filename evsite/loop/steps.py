"""The loop: plan, try the plan on drivers and on the AC grid, correct it, and plan again."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from evsite.commands.plan_tables import (
    record_check,
    record_served_drivers,
    record_solution,
    solution_figures,
)
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.types.plan import Built, plan_table
from evsite.loop.beliefs import Planner
from evsite.loop.estimates import correct
from evsite.loop.grid_check import PeriodCheck
from evsite.loop.plug_search import Tuner
from evsite.loop.proof import Proof, check_plan, derived_seed, prove
from evsite.loop.trials import Trials
from evsite.opt.model.investments import yearly_weights
from evsite.opt.model.spec import ProblemSpec
from evsite.opt.solving.explaining import explain
from evsite.opt.solving.solve import Solution
from evsite.partner import Partner

# Rounds that siting leaves for the plugs and the grid.
LATER_ROUNDS = 3
HOURS_ADDED_AT_ONCE = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    spec: ProblemSpec
    solution: Solution
    built: Built
    round: dict[str, Any]
    shortfall: float = 0.0
    shares: Floats | None = None  # as simulated, by period and site

    @property
    def rank(self) -> tuple[float, float]:
        cost = self.solution.objective - self.solution.driver_cost
        return round(self.shortfall, 9), cost + np.nan_to_num(self.round["driver_cost"])


class Loop:
    """Whenever it has a better plan it records it, so that it can be stopped at any moment."""

    def __init__(self, planner: Planner, partner: Partner) -> None:
        self.planner, self.record, self.inputs = planner, planner.record, planner.inputs
        self.case = self.inputs.case
        self.most_rounds = self.case.loop.max_rounds if self.case.loop.enabled else 1
        self.trials = Trials(self.inputs, partner, self.record.progress)
        self.corrects_stations = self.inputs.plans_for_drivers and self.most_rounds > 1
        self.rounds: list[dict[str, Any]] = []
        self.proofs = 0

    def run(self) -> Candidate | None:
        best = self.plan_stations(first=True)
        if best is None:
            return None
        proof, kept = self.prove(best, None), None
        while True:
            if proof and self.promised_too_much(best, proof):
                best = self.tune_plugs(best)
                proof = self.prove(best, proof)
                continue
            checks = self.check(best, proof)
            failing = best.round["hours_violating"] or 0
            if kept is None or failing <= kept[0]:
                kept = failing, best, proof, checks
                self.keep(best, proof, checks)
            mended = self.mend_grid(best, proof, checks) if failing and self.rounds_left else None
            if mended is None:
                self.record_rounds()
                return kept[1]
            best, proof = mended, self.prove(mended, proof)

    @property
    def rounds_left(self) -> int:
        return self.most_rounds - len(self.rounds)

    def plan_stations(self, *, first: bool) -> Candidate | None:
        """Plan until the sites repeat, or twice in a row bring nothing better."""
        best: Candidate | None = None
        seen: list[bytes] = []
        failures = 0
        while best is None or (failures < 2 and self.rounds_left > LATER_ROUNDS):
            spec = self.planner.spec()
            solution = self.planner.solve(spec, self.planner.rough_gap * self.corrects_stations)
            if first and best is None:
                record_solution(self.record, spec, solution)
            self.stop_if_interrupted(solution)
            if solution.built is None:
                break
            if not self.corrects_stations:
                return self.add_round("sites" if first else "grid", spec, solution)
            self.record.summary["siting"] = {
                **solution_figures(solution),
            }
            plugs = solution.built.plugs
            candidate = self.settle("sites", plugs) or self.unsettled(spec, solution)
            if best is None or candidate.rank < best.rank:
                best, failures = candidate, 0
                if first:
                    self.keep(best)
            else:
                failures += 1
            if (sites := plugs.any(axis=2).tobytes()) in seen:
                break
            seen.append(sites)
        return self.tune_plugs(best) if best and self.rounds_left else best

    def settle(self, step: str, plugs: Ints) -> Candidate | None:
        """Try these stations on the drivers, and plan wind and PV for what they then draw."""
        assert self.planner.estimates is not None
        with self.record.stage("trials"):
            trials = self.trials.by_period(plugs)
            driver_cost = self.trials.driver_cost(plugs)
        estimates = correct(self.planner.estimates, self.case, self.planner.demand, plugs, trials)
        self.planner.estimates, shares = estimates, np.array([trial.share for trial in trials])
        spec = self.planner.spec_around(plugs, shares, estimates)
        solution = self.planner.solve(spec)
        self.stop_if_interrupted(solution)
        if solution.built is None:
            return None
        candidate = self.add_round(step, spec, with_driver_cost(solution, driver_cost))
        candidate.round["served_in_time_share"] = min(trial.served_share for trial in trials)
        return replace(candidate, shortfall=self.trials.shortfall(plugs), shares=shares)

    def unsettled(self, spec: ProblemSpec, solution: Solution) -> Candidate:
        """Stations whose real demand the grid cannot carry: kept only if nothing else turns up."""
        candidate = self.add_round("sites", spec, solution)
        trials = self.trials.by_period(candidate.built.plugs)
        candidate.round["served_in_time_share"] = min(trial.served_share for trial in trials)
        return replace(candidate, shortfall=np.inf, shares=np.array([t.share for t in trials]))

    def tune_plugs(self, best: Candidate) -> Candidate:
        assert self.planner.estimates is not None
        costs = np.array([charger.cost for charger in self.case.stations.chargers])
        order = np.argsort(costs * self.planner.estimates.charge_h, kind="stable").tolist()
        with self.record.stage("trials"):
            plugs = Tuner(self.trials, order).tune(best.built.plugs)
        if np.array_equal(plugs, best.built.plugs):
            return best
        return self.settle("plugs", plugs) or best

    def prove(self, candidate: Candidate, earlier: Proof | None) -> Proof | None:
        """A whole year on a seed that no round has seen."""
        if self.inputs.places is None:
            return None
        plugs, proof = candidate.built.plugs, earlier
        if proof is None or not np.array_equal(proof.plugs, plugs):
            self.proofs += 1
            seed = derived_seed(self.case.seed, self.proofs)
            with self.record.stage("proof"):
                proof = prove(
                    self.inputs, plugs, seed, self.record.progress, partner=self.trials.partner
                )
        if not self.corrects_stations:
            candidate.round["served_in_time_share"] = proof.worst_share
            candidate.round["driver_cost"] = proved_driver_cost(proof)
        return proof

    def promised_too_much(self, best: Candidate, proof: Proof) -> bool:
        """Whether the proof missed a target that the trials met; if so, ask more of them."""
        miss = self.case.service.target_share - proof.worst_share
        if miss <= 0 or not (self.corrects_stations and self.rounds_left):
            return False
        if self.trials.shortfall(best.built.plugs) or self.trials.extra_margin > 1:
            return False
        self.trials.extra_margin += max(2 * miss, self.trials.extra_margin)
        return True

    def check(self, candidate: Candidate, proof: Proof | None) -> list[PeriodCheck]:
        if (hours := self.planner.demand.hours) is None:
            self.inputs.notes.append("The case has no [profiles], so there was no AC check.")
            return []
        plan = plan_table(candidate.built, self.case, self.inputs.sites)
        with self.record.stage("check"):
            limits, progress = self.planner.limits, self.record.progress
            checks = check_plan(self.inputs, plan, hours, proof, limits, progress)
        candidate.round["hours_violating"] = sum(c.table["violating"].sum() for c in checks)
        return checks

    def mend_grid(
        self, best: Candidate, proof: Proof | None, checks: list[PeriodCheck]
    ) -> Candidate | None:
        """Plan again with the worst hours as scenarios: around the same stations, if that works."""
        self.planner.limits = checks[-1].limits
        self.planner.add_hours(worst_hours(checks), proof, best.shares)
        mended = self.settle("grid", best.built.plugs) if self.corrects_stations else None
        mended = mended or self.plan_stations(first=False)
        if mended is None:
            reason, _ = explain(self.planner.spec(), self.record.progress)
            self.record.shortfalls["mending"] = f"With its worst hours as scenarios: {reason}"
        elif mended.built.same_as(best.built) and best.round["step"] == "grid":
            # Twice told more, and still the same plan: a cycle.
            return None
        return mended

    def add_round(self, step: str, spec: ProblemSpec, solution: Solution) -> Candidate:
        assert solution.built is not None
        plugs = solution.built.plugs[-1]
        self.rounds.append(
            {
                "round": len(self.rounds) + 1,
                "step": step,
                "total_cost": solution.total_cost,
                "driver_cost": solution.driver_cost if self.inputs.plans_for_drivers else np.nan,
                "served_in_time_share": np.nan,
                "stations": plugs.any(axis=1).sum(),
                "plugs": plugs.sum(),
                "hours_violating": None,
            }
        )
        self.record_rounds()
        return Candidate(spec, solution, solution.built, self.rounds[-1])

    def record_rounds(self) -> None:
        table = pd.DataFrame(self.rounds).astype({"hours_violating": "Int64"})
        self.record.tables["rounds"], self.record.summary["rounds"] = table, len(table)

    def keep(
        self, best: Candidate, proof: Proof | None = None, checks: list[PeriodCheck] | None = None
    ) -> None:
        solution = best.solution
        if proof and self.corrects_stations and not self.case.uncertainty:
            solution = with_driver_cost(solution, proved_driver_cost(proof))
        record_solution(self.record, best.spec, solution)
        self.record.summary |= {"chosen_round": best.round["round"]}
        self.record.summary["scenarios"] = len(best.spec.scenarios)
        if checks:
            record_check(self.record, checks)
        if proof:
            record_served_drivers(self.record, proof)
            self.record.shortfalls.pop("service", None)
            if proof.worst_share < self.case.service.target_share:
                self.record.shortfalls["service"] = self.why_service_is_short(proof)

    def why_service_is_short(self, proof: Proof) -> str:
        service, sites = self.case.service, self.inputs.sites
        period = min(proof.service, key=lambda p: proof.service[p]["served_in_time_share"])
        plugs, stranded = proof.plugs[period], proof.service[period]["stranded_share"]
        full = np.flatnonzero(plugs.any(axis=1) & (plugs >= sites.max_plugs).all(axis=1))
        if not self.inputs.plans_for_drivers:
            cause = "the paper's formulation does not plan for queues"
        elif stranded > (1 - service.target_share) / 2 and stranded > 0:
            cause = f"{stranded:.1%} of needs cannot reach any station"
        elif len(full) or not sites.max_plugs.any():
            buses = ", ".join(sites.buses[site] for site in full) or "every candidate"
            cause = f"there is no room for more plugs (max_per_site) at bus {buses}"
        elif not self.rounds_left:
            cause = "the loop was off, or had no round left (loop.max_rounds)"
        else:
            cause = "no further plug at its stations helped in the trials"
        return (
            f"The service target is missed: in period {period + 1}, {proof.worst_share:.1%} of "
            f"needs start within {service.max_wait_min:g} min, not {service.target_share:.1%}; "
            f"{cause}."
        )

    @staticmethod
    def stop_if_interrupted(solution: Solution) -> None:
        if solution.status == "interrupted":
            raise KeyboardInterrupt


def with_driver_cost(solution: Solution, driver_cost: float) -> Solution:
    """For settled stations the drivers' cost is a constant, so it moves the bound with it."""
    change = driver_cost - solution.driver_cost
    objective, bound = solution.objective + change, solution.bound + change
    return replace(solution, driver_cost=driver_cost, objective=objective, bound=bound)


def proved_driver_cost(proof: Proof) -> float:
    yearly = [figures["driver_cost_per_year"] for figures in proof.service.values()]
    return float(yearly_weights(proof.inputs.case.horizon) @ yearly)


def worst_hours(checks: list[PeriodCheck]) -> list[int]:
    """For each period and kind of limit the worst hours, each at a place of its own."""
    hours: set[int] = set()
    for check in checks:
        hours.update(np.flatnonzero(~check.breaches.converged)[:1].tolist())
        for excess in check.breaches.excess.values():
            by_place = excess.max(axis=0)
            places = [k for k in np.argsort(-by_place, kind="stable") if by_place[k] > 1]
            worst = dict.fromkeys(excess[:, places].argmax(axis=0).tolist())
            hours.update(list(worst)[:HOURS_ADDED_AT_ONCE])
    return sorted(hours)
