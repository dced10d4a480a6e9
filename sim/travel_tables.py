"""The tables that only drivers with trips leave."""

import numpy as np
import pandas as pd

from evsite.agents.travel.journal import CHANGE_FIELDS, CHANGE_ROW, TIMES_FIELDS, TIMES_ROW, Journal
from evsite.agents.travel.trip import ROW
from evsite.inputs.arrays import Floats
from evsite.inputs.types.diaries import PLACES
from evsite.sim.model import Simulation
from evsite.sim.parking import Parking, zone_names


def travellers_columns(model: Simulation, parking: Parking) -> dict[str, Floats]:
    """The rest of each driver's energy balance."""
    battery_kwh = np.array([driver.car.battery_kwh for driver in model.drivers])
    columns = {f"{place}_kwh": parking.kwh[:, column] for column, place in enumerate(PLACES)}
    return columns | {
        "away_kwh": parking.kwh[:, -1] + [log.away_kwh for log in _journals(model)],
        "used_kwh": battery_kwh * [log.used_soc for log in _journals(model)],
    }


def trips_table(model: Simulation, group: pd.Categorical) -> pd.DataFrame:
    """Of the traced drivers, one after another."""
    town, logs = model.setup.town, [log for log in _journals(model) if log.is_traced]
    assert town is not None
    planned = np.frombuffer(b"".join(part for log in logs for part in log.planned), ROW)
    times = np.frombuffer(b"".join(log.times for log in logs)).reshape(-1, len(TIMES_FIELDS))
    changes = np.frombuffer(b"".join(log.changes for log in logs)).reshape(-1, len(CHANGE_FIELDS))
    counts = np.array([len(log.times) // TIMES_ROW.size for log in logs], dtype=np.int64)
    changed = np.array([len(log.changes) // CHANGE_ROW.size for log in logs], dtype=np.int64)
    figures = np.zeros((len(CHANGE_FIELDS) - 1, len(times)))
    rows = np.repeat(counts.cumsum() - counts, changed) + changes[:, 0].astype(np.int64)
    figures[:, rows] = changes[:, 1:].T.round(6) + 0.0  # what is only rounding is none
    detour_km, cancelled_km, _ = figures
    driver = np.repeat(np.arange(len(logs)), counts)
    return pd.DataFrame(
        {
            "driver": driver,
            "group": group[driver],
            **dict(zip(TIMES_FIELDS, times.T.copy(), strict=True)),
            "km": np.maximum(planned["km"] + detour_km - cancelled_km, 0),
            "from_zone": zone_names(town, planned["from_zone"].astype(np.int64)),
            "to_zone": zone_names(town, planned["to_zone"].astype(np.int64)),
            "to_place": pd.Categorical.from_codes(planned["to_place"].copy(), PLACES),
            **dict(zip(CHANGE_FIELDS[1:], figures, strict=True)),
        },
        copy=False,
    )


def _journals(model: Simulation) -> list[Journal]:
    return [driver.log for driver in model.drivers if isinstance(driver.log, Journal)]
