"""One driver's time as legs of state of charge, put together from the saved tables."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import pandas as pd

from evsite.analysis.report.wording import clock, number

# Energy on a trip that no station gave, below which it is only rounding.
LEAST_KWH = 1e-3
DESTINATIONS = {"home": "home", "work": "to work", "other": "to another stop"}


class Leg(NamedTuple):
    """`kind` is `parked`, `driving`, `topped_up`, or the place of a charge."""

    kind: str
    start_h: float
    end_h: float
    soc_start: float
    soc_end: float
    about: str = ""


def legs_of(
    driver: "pd.Series[Any]",
    trips: pd.DataFrame,
    parked: pd.DataFrame,
    sessions: pd.DataFrame,
    unfed_zones: Collection[str],
    span_h: tuple[float, float],
) -> list[Leg]:
    """Those that reach into `span_h`, end to end. The tables hold only this driver's rows."""
    trips = trips.sort_values("depart_h", kind="stable")
    departures_h = trips["depart_h"].to_numpy()
    # A stay ends with the trip of its number, and the last with the simulation.
    stay_of_charge = departures_h.searchsorted(parked["start_h"], "right")
    charges = sessions.dropna(subset="start_h").sort_values("start_h")
    trip_of_charge = departures_h.searchsorted(charges["need_h"] + 1e-9, "right") - 1
    first = int(trips["arrive_h"].to_numpy().searchsorted(span_h[0]))
    last = int(departures_h.searchsorted(span_h[1]))
    now_h, soc = trips.iloc[first - 1][["arrive_h", "soc_end"]] if first else (0, driver.soc_start)
    rows, legs = list(trips.iloc[first : last + 1].itertuples()), []
    for k, trip in enumerate([*rows, None][: last + 1 - first], first):
        leave_h, leave_soc = (trip.depart_h, trip.soc_start) if trip else (None, driver.soc_end)
        for charge in parked[stay_of_charge == k].itertuples():
            place = "away" if charge.zone in unfed_zones else charge.place
            about = f"{_between(charge.start_h, charge.end_h)}: {number(charge.energy_kwh, 3)} kWh"
            legs.append(Leg("parked", now_h, charge.start_h, soc, soc))
            legs.append(Leg(place, charge.start_h, charge.end_h, soc, leave_soc, about))
            now_h, soc = charge.end_h, leave_soc
        legs.append(Leg("parked", now_h, span_h[1] if leave_h is None else leave_h, soc, soc))
        if trip:
            legs += _trip_legs(trip, charges[trip_of_charge == k])
            now_h, soc = trip.arrive_h, trip.soc_end
    return [leg for leg in legs if leg.end_h > span_h[0] and leg.start_h < span_h[1]]


def _trip_legs(trip: Any, charges: pd.DataFrame) -> Iterator[Leg]:
    """The tables do not say when a charge off the map took place, so the whole trip is marked."""
    kind, now_h, soc = "driving", trip.depart_h, trip.soc_start
    about = f"{_between(now_h, trip.arrive_h)}: {number(trip.km, 3)} km "
    about += DESTINATIONS[trip.to_place]
    if (other_kwh := trip.charged_kwh - charges["energy_kwh"].sum()) > LEAST_KWH:
        kind = "topped_up"
        about += f"<br>{number(other_kwh, 3)} kWh off the map, or from roadside help"
    if trip.cancelled_km:
        about += f"<br>{number(trip.cancelled_km, 3)} km not driven"
    for charge in charges.itertuples():
        stay = f"{_between(charge.start_h, charge.end_h)}: {number(charge.energy_kwh, 3)} kWh"
        if wait_min := getattr(charge, "wait_min", 0):
            stay += f", after a wait of {number(wait_min, 2)} min"
        yield Leg(kind, now_h, charge.start_h, soc, charge.soc_start, about)
        yield Leg("station", charge.start_h, charge.end_h, charge.soc_start, charge.soc_end, stay)
        now_h, soc = charge.end_h, charge.soc_end
    yield Leg(kind, now_h, trip.arrive_h, soc, trip.soc_end, about)


def _between(start_h: float, end_h: float) -> str:
    return f"{clock(start_h % 24)} to {clock(end_h % 24)}"
