"""What `formulation = "drivers"` adds to the first stage: place, plugs and drivers' time."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.types.plan import Built
from evsite.inputs.types.year import DAYS_IN_YEAR
from evsite.opt.model.investments import Assets, yearly_weights
from evsite.opt.model.program import Builder, Term
from evsite.opt.model.queueing import Queue

# Shares are whole multiples of this, so that a solver with only integers holds them exactly.
SHARE_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class DriverEstimates:
    """What the planner believes of the drivers, before `ev_growth`. The loop corrects it."""

    zone_weights: Floats  # by period and zone
    travel_h: Floats  # by zone and site
    needs_per_h: Floats  # by hour of the day
    charge_h: Floats  # by charger: the mean time on its plug
    usable_kw: Floats  # by charger: what the cars can draw from it
    # The rest is by period and site. Demand is what a site would draw if it served everyone.
    demand_mw: Floats  # by period, site and scenario
    peak_mw: Floats  # what its plugs must be able to supply
    usual_share: Floats  # where the queue's planes touch
    wait_scale: Floats  # simulated waits over Erlang's
    late_scale: Floats
    moved_share: Floats  # by period, nearest open site, and the site that drivers went to
    extra_travel_h: Floats  # by period, for each need: beyond the nearest station

    def plug_worth(self, case: Case) -> tuple[float, Floats]:
        """Time on the plug that serves most for its price, and each charger's worth in those."""
        costs = np.array([charger.cost for charger in case.stations.chargers])
        usable = np.array([charger.max_per_site > 0 for charger in case.stations.chargers])
        best = np.lexsort((self.charge_h, costs * self.charge_h, ~usable))[0]
        return float(self.charge_h[best]), self.charge_h[best] / self.charge_h

    def queue(self, case: Case, growth: float) -> Queue:
        patience_h, in_time_h = case.choice.patience_min / 60, case.service.max_wait_min / 60
        # A day's wait is as good as endless.
        charge_h, patience_h = self.plug_worth(case)[0], min(patience_h, 24)
        return Queue(growth * self.needs_per_h, charge_h, patience_h, in_time_h)


@dataclass(frozen=True, eq=False)
class DriverColumns:
    share: Ints  # by period and site
    time_costs: list[list[Term]]  # for each growth path
    shortfall: Ints  # by period: the share of needs by which the target is missed
    shortfall_price: float
    to_minimise: Ints  # columns that only their rows hold up


def add_drivers(
    builder: Builder, case: Case, assets: Assets, built: Built, estimates: DriverEstimates
) -> DriverColumns:
    periods, sites = built.stations.shape
    share = builder.columns("share", (periods, sites), 0, 1, step=SHARE_STEP)
    shortfall = builder.columns("shortfall", periods, 0, 100, step=SHARE_STEP / 100)
    # The target is soft, so that a case out of reach still gets its best plan.
    allowed = 1 - case.service.target_share
    dearest = max(assets.stations.unit_cost.max() + assets.plugs.unit_cost.max(), 1.0)
    price = 100 * dearest / max(allowed, 0.01)
    builder.charge(shortfall, price)
    builder.rows("has_plug", share.shape, (built.plugs, 1), (built.stations, -1), low=0)
    time_costs: list[list[Term]] = [[] for _ in case.growth_paths]
    loose = [shortfall]
    for period, weight in enumerate(yearly_weights(case.horizon)):
        is_open, plugs = built.stations[period], built.plugs[period]
        rows, travel_h, lost = go_to_nearest(builder, estimates, period, is_open, share[period])
        move_as_simulated(builder, estimates.moved_share[period], is_open, rows)
        highest = case.highest_growth[period]
        if highest * estimates.needs_per_h.sum() == 0:
            continue
        builder.rows(f"any_station{period + 1}", (), (is_open, 1), low=assets.plugs.most.any())
        site = Site(period, is_open, plugs, share[period])
        short = supply_peak(builder, estimates, site, highest)
        late = add_queue_figure(builder, case, estimates, site, highest, "late")
        terms = (late, 1), lost, (shortfall[period], -1)
        builder.rows(f"service{period + 1}", (), *terms, high=allowed)
        builder.rows(f"supplied{period + 1}", (), (short, 1), (shortfall[period], -1), high=0)
        loose += [short, late]
        for path, costs in zip(case.growth_paths, time_costs, strict=True):
            if growth := path.ev_growth[period]:
                wait_h = add_queue_figure(builder, case, estimates, site, growth, "wait")
                needs = growth * estimates.needs_per_h.sum() * DAYS_IN_YEAR
                per_h = weight * needs * case.choice.value_of_time_per_h
                costs += [(wait_h, per_h), (travel_h[0], per_h * np.asarray(travel_h[1]))]
                loose.append(wait_h)
    return DriverColumns(share, time_costs, shortfall, price, np.concatenate(loose))


@dataclass(frozen=True, eq=False)
class Site:
    """The columns of all sites in one period."""

    period: int
    is_open: Ints
    plugs: Ints
    share: Ints


def go_to_nearest(
    builder: Builder, estimates: DriverEstimates, period: int, is_open: Ints, share: Ints
) -> tuple[Ints, Term, Term]:
    """A zone's needs go to its nearest open station.

    One column says whether any of a zone's k nearest sites is open. It depends only on that set
    of sites, so zones share columns. Gives the rows that define the shares, the mean travel
    time, and the share of needs that reach no station.
    """
    sets: dict[frozenset[int], int] = {frozenset(): 0}
    steps: dict[tuple[int, int, int], float] = defaultdict(float)
    travel_h: dict[int, float] = defaultdict(float)
    lost: dict[int, float] = defaultdict(float)
    weights = np.diff(np.round(estimates.zone_weights[period].cumsum() / SHARE_STEP), prepend=0)
    for weight, hours in zip(weights * SHARE_STEP, estimates.travel_h, strict=True):
        reached = [j for j in np.argsort(hours, kind="stable").tolist() if np.isfinite(hours[j])]
        before = 0
        for rank, site in enumerate(reached if weight else []):
            after = sets.setdefault(frozenset(reached[: rank + 1]), len(sets))
            steps[before, site, after] += weight
            travel_h[after] += weight * hours[site]
            travel_h[before] -= weight * hours[site]
            before = after
        lost[before] += weight
    tag = period + 1
    any_open = builder.columns(f"any_open{tag}", len(sets), 0, np.arange(len(sets)) > 0)
    one = builder.columns(f"one{tag}", 1, 1, 1)
    near, site_of, far = np.array(list(steps), dtype=np.int64).reshape(-1, 3).T
    near, opened, far = any_open[near], is_open[site_of], any_open[far]
    builder.rows(f"nearer_open{tag}", len(far), (far, 1), (near, -1), low=0)
    builder.rows(f"this_open{tag}", len(far), (far, 1), (opened, -1), low=0)
    builder.rows(f"either_open{tag}", len(far), (far, 1), (near, -1), (opened, -1), high=0)
    rows = builder.equations(f"share{tag}", len(share), (share, -1))
    builder.add(rows[site_of], far, list(steps.values()))
    builder.add(rows[site_of], near, -np.array(list(steps.values())))
    # A need that reaches nothing counts as the longest drive, or closing stations would pay.
    longest_h = estimates.travel_h[np.isfinite(estimates.travel_h)].max(initial=0)
    for reach, weight in lost.items():
        travel_h[reach] -= weight * longest_h
    constant_h = longest_h + estimates.extra_travel_h[period]
    travel = np.append(any_open[list(travel_h)], one), [*travel_h.values(), constant_h]
    unreached = np.append(any_open[list(lost)], one), [*(-w for w in lost.values()), 1]
    return rows, travel, unreached


def move_as_simulated(builder: Builder, moved: Floats, is_open: Ints, share_rows: Ints) -> None:
    """Drivers pass a nearer station only as far as they were seen to, and while both are open."""
    net = np.round((moved - moved.T) / SHARE_STEP) * SHARE_STEP
    pairs = [pair for pair in combinations(range(len(net)), 2) if net[pair]]
    if not pairs:
        return
    source, sink = np.array(pairs).T
    name = f"both_open{is_open[0]}"
    both = builder.columns(name, len(pairs), 0, 1)
    builder.rows(f"{name}_from", len(pairs), (both, 1), (is_open[source], -1), high=0)
    builder.rows(f"{name}_to", len(pairs), (both, 1), (is_open[sink], -1), high=0)
    builder.rows(name, len(pairs), (both, 1), (is_open[source], -1), (is_open[sink], -1), low=-1)
    builder.add(share_rows[sink], both, net[source, sink])
    builder.add(share_rows[source], both, -net[source, sink])


def supply_peak(builder: Builder, estimates: DriverEstimates, site: Site, growth: float) -> Ints:
    """Equation (33), with a car drawing no more than its own limit. Gives the share left short."""
    peak_mw, tag = growth * estimates.peak_mw[site.period], site.period + 1
    short = builder.columns(f"short{tag}", len(peak_mw), 0, 1, step=SHARE_STEP / 100)
    terms = (site.plugs, estimates.usable_kw / 1000), (site.share, -peak_mw), (short, peak_mw)
    builder.rows(f"station_power{tag}", len(peak_mw), *terms, low=0)
    return short


def add_queue_figure(
    builder: Builder, case: Case, estimates: DriverEstimates, site: Site, growth: float, name: str
) -> Ints:
    """Each station's `wait` in hours or its `late` needs, for each need of the whole fleet."""
    queue, worth = estimates.queue(case, growth), estimates.plug_worth(case)[1]
    scales = (estimates.wait_scale if name == "wait" else estimates.late_scale)[site.period]
    tag = f"{name}{site.period + 1}at{site.share[0]}x{growth:g}"
    figure = builder.columns(tag, len(scales), 0, 100, step=SHARE_STEP / 100)
    usual = estimates.usual_share[site.period]
    planes = {share: queue.planes(share)[name == "late"] for share in set(usual.tolist())}
    counts = [len(planes[share]) for share in usual]
    at = np.repeat(np.arange(len(usual)), counts)
    # Thousandths, so that a solver's tolerance is small beside the figures.
    a, b, c = 1000 * scales[at] * np.vstack([planes[share] for share in usual]).T
    terms = (site.is_open[at], a), (site.share[at], b), (site.plugs[at], c[:, None] * worth)
    builder.rows(tag, len(at), (figure[at], -1000), *terms, high=0)
    return figure
