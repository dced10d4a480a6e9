"""Which hours OpenDSS is given, and what is drawn in each."""

from collections.abc import Callable

import numpy as np

from evsite.analysis.feeder.fitting import load_mult
from evsite.analysis.feeder.strains import Scale
from evsite.inputs.arrays import Bools, Complexes, Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.futures import ROOFTOP_PV
from evsite.inputs.types.feeder import OFF_BACKBONE
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.hourly import in_pieces
from evsite.inputs.types.topology import trees
from evsite.inputs.writers.opendss.hours import Device, Hour, own_shares
from evsite.loop.ac.figures import Hourly
from evsite.loop.ac.operated import Operated
from evsite.loop.ac.rows import take
from evsite.loop.unbalanced.dealing import Dealer

# For each kind of limit: the hardest hours of the whole backbone, and of the places nearest to it.
HARDEST_OVERALL, HARDEST_PLACES = 8, 6
# The places' hours are looked for among so many of each kind.
SEARCHED_HOURS = 150
# The estimate of a service's loading leaves out reactive power and losses.
SUSPECT_LOADING = 0.92
MOST_SERVICE_HOURS = 150


def equivalent_scale(case: Case, grid: Grid) -> Scale:
    assert case.grid is not None
    return Scale(grid, *grid.band(case.grid.v_min_pu, case.grid.v_max_pu))


def equivalent_strains(case: Case, way: Operated, hours: Ints) -> Floats:
    """By hour."""
    scale = equivalent_scale(case, way.grid)
    flows = (piece.flows for piece in way.pieces(hours))
    return np.vstack([scale.strains(one.v_pu, one.v_top_pu, one.loading) for one in flows])


class Hours:
    """Of one period, in one way."""

    def __init__(self, case: Case, way: Operated) -> None:
        grid, year, feeder = way.grid, way.year, way.grid.feeder
        assert feeder and feeder.today
        self._case, self._way, self._feeder, self._today = case, way, feeder, feeder.today
        self._dealer, self._mult = Dealer(case, feeder.outlets, year), load_mult(grid, year.period)
        self._roof_kw = np.zeros(len(grid.buses))
        for unit in (unit for unit in grid.generators if unit.name == ROOFTOP_PV):
            self._roof_kw[unit.bus] += 1000 * unit.power.real

    @property
    def today_share(self) -> float:
        """Of this period's load."""
        return min(self._feeder.load_mult * self._today.load_share / (self._mult or np.inf), 1.0)

    def hardest(self, hourly: Hourly) -> list[int]:
        """For the backbone, by the equivalent; and those in which the plan draws or gives most."""
        way, year = self._way, self._way.year
        generated_mw = hourly.generated_mw.sum(axis=1)
        figures = [-hourly.v_min_pu, hourly.v_max_pu, hourly.max_loading, hourly.worst]
        ends = [year.demand_factor, -year.demand_factor, year.ev_mw.total_mw, generated_mw]
        ends += [year.parked_mw.total_mw, *hourly.net_mw.T, *-hourly.net_mw.T]
        ranked = np.argsort(-np.nan_to_num([*figures, *ends], nan=np.inf), axis=1, kind="stable")
        found = [*ranked[:3, :HARDEST_OVERALL].ravel(), *ranked[3:, 0]]
        searched = np.unique(ranked[:, :SEARCHED_HOURS])
        strains = equivalent_strains(self._case, way, searched)
        for of_kind in equivalent_scale(self._case, way.grid).split(strains):
            by_place = searched[of_kind.argmax(axis=0)][np.argsort(-of_kind.max(axis=0))]
            found += list(dict.fromkeys(by_place))[:HARDEST_PLACES]
        return sorted(set(map(int, [*found, *self._hardest_on_one_phase()])))

    def _hardest_on_one_phase(self) -> list[int]:
        """For the fullest branches, were all parked cars on the phase that is fullest today."""
        grid, year, forest = self._way.grid, self._way.year, trees(self._way.grid)
        fed = np.flatnonzero(forest.parent >= 0)
        at_peak = np.nan_to_num(self._today.readings.loading)[forest.parent_branch[fed]]
        rating_mva = grid.branches.rating_mva[forest.parent_branch[fed]]

        def loading(hours: Ints) -> Floats:
            mw = year.ev_mw.at(hours) + 3 * self._dealer.parked_kw(hours) / 1000
            return self._own_load(hours, at_peak) + forest.below(mw.T)[fed].T / rating_mva

        most, when = _peaks(loading, self._way.hours, len(grid.buses))
        return list(dict.fromkeys(when[np.argsort(-most)].tolist()))[:HARDEST_PLACES]

    def _own_load(self, hours: Ints, at_todays_peak: Floats) -> Floats:
        share = self._today.peak_factor * self.today_share or 1
        return np.outer(self._way.year.demand_factor[hours] / share, at_todays_peak)

    def hardest_for_services(self) -> tuple[list[int], int]:
        """By an estimate from the dealt cars: the worst hour of each element that may be full.

        Also gives how many of those are left with no hour.
        """
        rated, today = self._feeder.rated, self._today
        per_kw = self._dealer.at_outlets @ rated.loading_per_kw
        at_peak = np.nan_to_num(today.readings.rated_loading) * (rated.branch == OFF_BACKBONE)
        # An element with no car is at its fullest at the peak, which is solved anyway.
        used = np.unique(per_kw.nonzero()[1])
        element, per_kw = used // 3, per_kw[:, used]

        def loading(hours: Ints) -> Floats:
            of_cars = self._dealer.plug_kw(hours) @ per_kw
            return np.asarray(self._own_load(hours, at_peak[element]) + of_cars)

        most, when = _peaks(loading, self._way.hours, max(*per_kw.shape, 1))
        suspects = np.flatnonzero(most > SUSPECT_LOADING)
        is_line = np.isinf(rated.kva[element[suspects]])
        suspects = suspects[np.lexsort((-most[suspects], is_line))]
        found = list(dict.fromkeys(when[suspects].tolist()))[:MOST_SERVICE_HOURS]
        return found, len(np.unique(element[suspects[~np.isin(when[suspects], found)]]))

    def given(self, hour: int) -> Hour:
        way, year, outlets = self._way, self._way.year, self._feeder.outlets
        row, dealer = np.array([hour]), self._dealer
        dispatch, buses = take(way.dispatch, row), year.dispatched
        station_kw = 1000 * year.ev_mw.at(row)[0]
        station_kw[buses] = 1000 * dispatch.ev_mw[0]
        kva = _devices("station", station_kw, year.ev_mw.mwh > 0)
        kva |= _devices("cars", (dealer.plug_kw(row) @ dealer.at_outlets)[0])
        kva |= _devices("parked", dealer.parked_kw(row)[0] * ~dealer.has_outlets)
        # A bus's reactive power is shared by its wind and its PV, as their sizes are.
        sizes_mw = (year.wind_mw + year.pv_mw)[buses].clip(1e-12)
        for kind, built_mw, output_mw in (
            ("wind", year.wind_mw, dispatch.wind_mw),
            ("pv", year.pv_mw, dispatch.pv_mw),
        ):
            own_kva = np.zeros(len(built_mw), dtype=complex)
            own_kva[buses] = 1000 * (output_mw + 1j * dispatch.mvar * built_mw[buses] / sizes_mw)[0]
            kva |= _devices(kind, own_kva, built_mw > 0)
        if moved := year.moved:
            has_one = year.flexible.batteries > 0 if year.flexible else False
            kva |= _devices(
                "battery", 1000 * moved.batteries_by_bus(row, len(station_kw))[0], has_one
            )
        behind_kw = np.bincount(outlets.bus, outlets.load_kw, len(station_kw))[outlets.bus]
        roof_kw = year.pv_factor[hour] * self._roof_kw[outlets.bus] * outlets.load_kw / behind_kw
        own = own_shares(way.grid, year.shares[hour])
        return Hour(self._mult * year.demand_factor[hour], own, kva | _devices("roof", roof_kw))


def _peaks(figures: Callable[[Ints], Floats], hours: Ints, width: int) -> tuple[Floats, Ints]:
    """By place: the highest of the figures by hour and place, and its hour."""
    pieces = ((some, figures(some)) for some in in_pieces(hours, width))
    most, when = map(np.array, zip(*((f.max(0), h[f.argmax(0)]) for h, f in pieces), strict=True))
    return most.max(axis=0), np.take_along_axis(when, most.argmax(axis=0)[None], axis=0)[0]


def _devices(
    kind: str, kva: Floats | Complexes, stands: Bools | bool = False
) -> dict[Device, complex]:
    """Those that stand, and any other that has power."""
    places = np.flatnonzero((np.abs(kva) > 1e-9) | stands).tolist()
    return {Device(kind, place): complex(kva[place]) for place in places}
