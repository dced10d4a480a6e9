"""Simulating a fleet, and putting what happened into tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from evsite.agents.logbook import CHARGED, NEED_FIELDS, OUTCOMES, VISIT_FIELDS
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.memory import with_spare_memory
from evsite.inputs.progress import Progress, silent
from evsite.inputs.schema.drivers import Charging
from evsite.inputs.types.charging import ChargeCurve
from evsite.sim.demand import drawn_mw, nameplate_mw
from evsite.sim.model import FleetModel
from evsite.sim.stations import Layout

IDEAL = Charging(efficiency=1, taper_soc=1, handling_min=0)


@dataclass(frozen=True, eq=False)
class FleetRun:
    days: int
    sessions: pd.DataFrame
    drivers: pd.DataFrame
    ev_mw: Floats  # by site and hour; one row where there are no stations
    home_mw: Floats  # by zone and hour; likewise


@with_spare_memory
def simulate_fleet(
    case: Case,
    layout: Layout | None = None,
    *,
    growth: float = 1.0,
    days: int | None = None,
    seed: int | None = None,
    progress: Progress = silent,
) -> FleetRun:
    """With no `layout`, drivers charge wherever they are."""
    days, seed = days or case.fleet.days, case.seed if seed is None else seed
    model = FleetModel(case, round(case.fleet.size * growth), days, seed, layout)
    try:
        while model.day < days:
            progress(f"Drivers: day {model.day + 1} of {days}")
            model.step()
        model.finish()
        return _tabulate(model, case, layout, days)
    finally:
        model.close()


def _tabulate(model: FleetModel, case: Case, layout: Layout | None, days: int) -> FleetRun:
    vehicles, hours = case.fleet.vehicles, 24 * days
    kinds = np.array([driver.car.kind for driver in model.drivers], dtype=np.int64)
    names = [vehicle.name for vehicle in vehicles]
    battery_kwh = np.array([vehicle.battery_kwh for vehicle in vehicles])[kinds]

    def unpack(rows: bytearray, fields: tuple[str, ...]) -> pd.DataFrame:
        values = np.frombuffer(rows).reshape(-1, len(fields))
        order = np.lexsort((values[:, 0], values[:, 1]))
        table = pd.DataFrame({name: values[order, k] for k, name in enumerate(fields)}, copy=False)
        del values
        rows.clear()
        driver = table["driver"] = table["driver"].to_numpy(np.int64)
        table.insert(1, "vehicle", pd.Categorical.from_codes(kinds[driver], names))
        table["energy_kwh"] = (table["soc_end"] - table["soc_start"]) * battery_kwh[driver]
        return table

    def demand(
        table: pd.DataFrame, curves: Floats, charging: Charging, place: Ints, places: int
    ) -> Floats:
        start_h = table["start_h"].to_numpy() + charging.handling_min / 120
        socs = table["soc_start"].to_numpy(), table["soc_end"].to_numpy()
        kwh_per_soc = battery_kwh[table["driver"]] / charging.efficiency
        return drawn_mw(start_h, *socs, curves, kwh_per_soc, place, (places, hours))

    def steady(table: pd.DataFrame, kw: float, charging: Charging) -> Floats:
        curves = np.array([ChargeCurve.of(vehicle, kw, charging) for vehicle in vehicles])
        return np.asarray(curves[kinds[table["driver"]]])

    fields = (*NEED_FIELDS, *VISIT_FIELDS, "outcome") if layout else NEED_FIELDS
    sessions = unpack(model.world.rows, fields)
    if layout:
        used = ["driver", "start_h", "soc_start", "soc_end", "station", "plug"]
        done = sessions.loc[sessions["outcome"] == CHARGED, used]
        station = done["station"].to_numpy(np.int64)
        first_plug = np.cumsum([0, *(s.plugs for s in model.stations)])[station]
        curves = np.reshape(
            [plug.curves for s in model.stations for plug in s.all_plugs], (-1, len(vehicles), 3)
        )[first_plug + done["plug"].to_numpy(np.int64), kinds[done["driver"]]]
        ev_mw = demand(done, curves, case.charging, layout.open_sites[station], len(layout.sites))
        del done, curves
        _name_places(sessions, layout)
    elif case.fleet.accounting == "nameplate":
        kw = np.array([vehicle.max_kw for vehicle in vehicles])[kinds[sessions["driver"]]]
        ev_mw = nameplate_mw(sessions["start_h"].to_numpy(), kw, hours)
    else:
        nowhere = np.zeros(len(sessions), dtype=np.int64)
        ev_mw = demand(sessions, steady(sessions, np.inf, IDEAL), IDEAL, nowhere, 1)
    at_home = unpack(model.world.home_rows, NEED_FIELDS)
    homes = np.array([driver.home_zone or 0 for driver in model.drivers], dtype=np.int64)
    lossy = IDEAL.model_copy(update={"efficiency": case.charging.efficiency})
    zones = len(layout.places.zones) if layout and len(at_home) else 1
    curves = steady(at_home, case.fleet.home_kw, lossy)
    home_mw = demand(at_home, curves, lossy, homes[at_home["driver"]], zones)
    return FleetRun(days, sessions, _drivers_table(model, sessions, at_home), ev_mw, home_mw)


def _name_places(sessions: pd.DataFrame, layout: Layout) -> None:
    def labels(codes: "pd.Series[float]", names: tuple[str, ...]) -> pd.Categorical:
        return pd.Categorical.from_codes(codes.to_numpy(np.int64), list(names))

    site = np.append(layout.open_sites, -1)[sessions.pop("station").to_numpy(np.int64)]
    sessions["period"] = layout.period + 1
    sessions["zone"] = labels(sessions["zone"], layout.places.zones)
    sessions["bus"] = labels(pd.Series(site), layout.sites.buses)
    sessions["plug"] = (sessions["plug"] + 1).astype("Int64").where(sessions["plug"] >= 0)
    sessions["outcome"] = labels(sessions["outcome"], OUTCOMES)


def _drivers_table(
    model: FleetModel, sessions: pd.DataFrame, at_home: pd.DataFrame
) -> pd.DataFrame:
    """Each driver's balance: what was charged, less what was used, is the change in SOC."""
    drivers = model.drivers

    def total_kwh(table: pd.DataFrame) -> Floats:
        return np.bincount(table["driver"], table["energy_kwh"], len(drivers)).astype(np.float64)

    return pd.DataFrame(
        {
            "driver": np.arange(len(drivers)),
            "vehicle": pd.Series([driver.car.name for driver in drivers], dtype=object),
            "sees_queues": np.array(
                [driver.errand.need.sees_queues for driver in drivers], dtype=bool
            ),
            "charges_at_home": np.array([d.home_zone is not None for d in drivers], dtype=bool),
            "soc_start": [driver.log.initial_soc for driver in drivers],
            "soc_end": [driver.car.soc for driver in drivers],
            "driven_km": [driver.car.driven_km for driver in drivers],
            "cancelled_km": [driver.log.cancelled_km for driver in drivers],
            "charged_kwh": total_kwh(sessions),
            "home_kwh": total_kwh(at_home),
            "rescue_kwh": [driver.log.rescue_kwh for driver in drivers],
        }
    )
