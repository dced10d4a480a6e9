"""The slow stages of a command. Each takes values and returns one."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from evsite.analysis.as_built import worst_without_cars
from evsite.inputs.arrays import Ints
from evsite.inputs.case import without_rule_classes
from evsite.inputs.memory import give_back_memory
from evsite.inputs.progress import Progress, silent
from evsite.inputs.types.grid import OperatingLimits
from evsite.inputs.types.hourly import HourlyPeriod
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.plan import Built
from evsite.loop.ac.before import Before, unreinforced
from evsite.loop.beliefs import Beliefs
from evsite.loop.demand import Demand, drive_freely, find_demand
from evsite.loop.grid_check import PeriodCheck, by_period, check_plan, check_scenarios
from evsite.loop.jobs import Jobs, Simulation
from evsite.loop.proof import Proof, derived_seed, drive_a_period
from evsite.loop.search.layouts import LayoutSearch
from evsite.loop.search.replays import Replays, compile_ahead
from evsite.loop.search.room import Room
from evsite.loop.search.scoring import Caution, Scorer
from evsite.loop.trials import Trial, Trials, can_replay
from evsite.loop.year_dispatch import hourly_period
from evsite.opt.model.spec import ProblemSpec
from evsite.opt.sizing.stations import grid_for_search
from evsite.opt.solving.explaining import Breach, explain
from evsite.opt.solving.recourse import WarmStart
from evsite.opt.solving.solution import Solution
from evsite.opt.solving.solve import price, solve
from evsite.sim.fleet import simulate_fleet
from evsite.sim.stations import Layout
from evsite.sim.tables import FleetRun
from evsite.workers import Answer, Job

if TYPE_CHECKING:
    from evsite.sim.model import Setup

LONG_STAGE_S = 2


class Stages:
    """It keeps only what saves work, and the time that each stage has taken."""

    def __init__(self, inputs: Inputs, jobs: Jobs, progress: Progress) -> None:
        self.inputs, self._jobs, self._progress = inputs, jobs, progress
        self.trials, self._warm = Trials(inputs, self._try, jobs.at_once), WarmStart()
        self.seconds: dict[str, float] = defaultdict(float)
        self._roamed: list[FleetRun] = []
        self._replays: dict[tuple[bytes, int | None], Replays] = {}
        self._wait_for_compiler: Callable[[Progress], None] = lambda _: None

    def expect_search(self) -> None:
        """The first search after an install compiles the replay, so have a worker do that now."""
        case = self.inputs.case
        if (
            self.inputs.plans_for_drivers
            and case.loop.enabled
            and case.loop.max_rounds > 1
            and can_replay(case)
        ):
            self._wait_for_compiler = self._jobs.start(
                partial(compile_ahead, self.inputs), "compiling"
            )

    def drive_freely(self) -> FleetRun:
        with self._timed("drivers"):
            job = partial(drive_freely, self.inputs.town)
            return self._jobs.simulate([job], self.inputs.case.seed, self._progress)[0]

    def drive(self, setup: "Setup") -> FleetRun:
        with self._timed("drivers"):
            return simulate_fleet(setup, self._progress)

    def find_demand(self, fleet: FleetRun | None) -> Demand:
        with self._timed("scenarios"):
            demand = find_demand(self.inputs, fleet, self._progress)
        if not ((town := self.inputs.town) and fleet and self.inputs.maybe_sites is not None):
            return demand
        # Homes and jobs follow the load, which may be elsewhere in a later period.
        moved = [
            p
            for p, own in enumerate(town.weights)
            if not np.allclose(own, town.weights[0], 1e-9, 0)
        ]
        runs = dict(
            zip(moved, self._roam(dict.fromkeys(moved, 1.0), self.trials.days), strict=True)
        )
        return replace(
            demand, by_period=tuple(runs.get(p, fleet) for p in range(len(town.weights)))
        )

    def solve(self, spec: ProblemSpec, *, rough_plugs: float = 0) -> Solution:
        """To within so many plugs' price, where the estimates of queues are no better."""
        with self._timed("planning"):
            return solve(spec, self._warm, self._progress, rough_gap=_plug_cost(spec) * rough_plugs)

    def price(self, spec: ProblemSpec, built: Built) -> Solution:
        with self._timed("planning"):
            return price(spec, built, WarmStart())

    def start(self, job: Job[Answer], work: str, stage: str) -> Callable[[], Answer]:
        """On a worker meanwhile, or else when it is asked for. Gives a way to wait for it."""
        started = self._jobs.start(job, work)

        def wait() -> Answer:
            with self._timed(stage):
                return started(self._progress)

        return wait

    def solve_meanwhile(self, spec: ProblemSpec) -> Callable[[], Solution]:
        """From a cold start, to within a plug's price. Gives a way to wait for it."""
        spec = replace(spec, case=without_rule_classes(spec.case))
        return self.start(
            partial(solve, spec, None, rough_gap=_plug_cost(spec)), "a solve", "planning"
        )

    def solve_apart(self, specs: Sequence[ProblemSpec], name: str) -> Iterator[Solution]:
        """In order, and each from a cold start, so that none depends on where it ran."""
        specs = [replace(spec, case=without_rule_classes(spec.case)) for spec in specs]
        jobs = [partial(solve, spec, None) for spec in specs]
        with self._timed("planning"):
            yield from self._jobs.run(jobs, lambda text: self._progress(f"{name}. {text}"), name)

    def explain(self, spec: ProblemSpec) -> tuple[str, list[Breach]]:
        with self._timed("explaining"):
            as_built = worst_without_cars(spec.case, spec.grid, spec.scenarios)
            return explain(spec, self._progress, as_built)

    @contextmanager
    def search(
        self,
        beliefs: Beliefs,
        around: Solution,
        recorded_at: Ints,
        caution: Caution,
        *,
        past_limits: bool = False,
        days: int | None = None,
    ) -> Iterator[LayoutSearch]:
        """With the wind and PV of `around`, on the agents' needs at the plugs `recorded_at`.

        With `days`, only those of the trial's first days are replayed.
        """
        assert beliefs.estimates and around.built
        plugs, trials = around.built.plugs, self.trials.on_all_paths(recorded_at)
        spec = beliefs.spec_around(plugs, self.trials.by_period(plugs))
        if len(spec.scenarios) == len(around.spec.scenarios):
            spec = replace(spec, loss_allowance=around.spec.loss_allowance)
        with self.doing("search", "Searching"):
            self._wait_for_compiler(self._progress)
            self._wait_for_compiler = lambda _: None
            if (key := (recorded_at.tobytes(), days)) not in self._replays:
                needs = {at: one.needs.first(days) for at, one in trials.items() if one.needs}
                self._replays = {key: Replays(self.inputs, needs)}
            room = Room(self.inputs, beliefs.estimates, past_limits, beliefs.charges)
            cuts = grid_for_search(spec, around.built, self._warm)
            scorer = Scorer(
                room, self._replays[key], cuts, beliefs.station_mw, around.built, caution
            )
            yield LayoutSearch(self.inputs.case, beliefs.estimates, scorer, self._progress)

    def prove(
        self,
        plugs: Ints,
        seed: int,
        *,
        days: int | None = None,
        timed_as: str = "proof",
    ) -> Proof:
        """Each period's largest fleet, at the stations that stand by then."""
        layouts = [Layout.of(self.inputs, plugs, period) for period in range(len(plugs))]
        jobs = [
            partial(drive_a_period, layout, days, self.inputs.meter_steps) for layout in layouts
        ]
        with self._timed(timed_as):
            runs = self._jobs.simulate(jobs, seed, self._progress, self.inputs.case.highest_growth)
            return Proof.of(self.inputs.case, plugs, seed, dict(enumerate(runs)))

    def check(
        self, plan: pd.DataFrame, hours: pd.DataFrame, proof: Proof | None, limits: OperatingLimits
    ) -> list[PeriodCheck]:
        if (self.inputs.town or self.inputs.case.manages_plugs) and not (proof or self._roamed):
            self._roamed = self._roam(dict(enumerate(self.inputs.case.highest_growth)), None)
        with self._timed("check"):
            return check_plan(self.inputs, plan, hours, proof, limits, self._progress, self._roamed)

    def year_of(
        self, plan: pd.DataFrame, hours: pd.DataFrame, proof: Proof | None, period: int
    ) -> HourlyPeriod:
        """After a `check`."""
        return hourly_period(self.inputs, plan, hours, proof, period, self._roamed)

    def check_unreinforced(self, checks: Sequence[PeriodCheck]) -> list[Before]:
        grid, section = self.inputs.grid, self.inputs.case.grid
        assert section is not None
        with self.doing("check", "AC check: without the reinforcement"):
            return by_period(grid, partial(unreinforced, today=grid, section=section), checks)

    def check_scenarios(self, solution: Solution, limits: OperatingLimits) -> list[PeriodCheck]:
        with self._timed("check"):
            return check_scenarios(self.inputs, solution, limits)

    def aside(self, inputs: Inputs) -> "Stages":
        """For another case with the same drivers, once this one is solved for the last time."""
        other = Stages(inputs, self._jobs, self._progress)
        self._warm = WarmStart()
        self._replays = {}
        other.trials, other._roamed = self.trials, self._roamed
        return other

    @contextmanager
    def titled(self, title: str) -> Iterator[None]:
        plain = self._progress
        self._progress = lambda text: plain(f"{title}. {text}")
        try:
            yield
        finally:
            self._progress = plain

    @contextmanager
    def doing(self, stage: str, message: str) -> Iterator[None]:
        """Small products, which threads would only slow, and vary in their last digits."""
        self._progress(message)
        with self._timed(stage), threadpool_limits(1):
            yield

    def _roam(self, growths: dict[int, float], days: int | None) -> list[FleetRun]:
        drive = partial(drive_freely, self.inputs.town, days=days)
        jobs = [partial(drive, period=period, growth=growth) for period, growth in growths.items()]
        with self._timed("drivers"):
            return self._jobs.simulate(jobs, self.inputs.case.seed, self._progress)

    def _try(self, jobs: Sequence[Simulation[Trial]], sizes: Sequence[float]) -> list[Trial]:
        self._progress(f"Trying stations on the drivers: trial {len(self.trials) + 1}")
        with self._timed("trials"):
            return self._jobs.simulate(jobs, derived_seed(self.inputs.case.seed, 0), silent, sizes)

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] += (seconds := time.perf_counter() - start)
            if seconds > LONG_STAGE_S:
                give_back_memory()


def _plug_cost(spec: ProblemSpec) -> float:
    return min((charger.cost for charger in spec.case.stations.chargers), default=0.0)
