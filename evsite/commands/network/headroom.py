"""Each bus's headroom, as a table and a summary."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from evsite.commands.record import Record
from evsite.inputs.types.year import UNKNOWN_ON
from evsite.loop.grid_check import PeriodCheck
from evsite.loop.headroom.search import find_headroom, none_by_phase
from evsite.loop.stages import Stages
from evsite.loop.unbalanced.tightening import with_room_of_phases


def judge_only_the_grid(record: Record) -> None:
    """Service, `[limits]` and the CO2 cap are for `check` to judge, so they fail nothing here."""
    record.notes += [f"`check` would fail this plan. {text}" for text in record.shortfalls]
    record.shortfalls.clear()
    case = record.inputs.case
    economics = case.economics.model_copy(update={"co2_cap_t": None})
    record.inputs = record.inputs.plus(case=case.model_copy(update={"economics": economics}))


def record_headroom(record: Record, stages: Stages, checks: Sequence[PeriodCheck]) -> None:
    """Period by period, so that Ctrl-C keeps those that are finished."""
    tables, figures = [], []
    if record.inputs.grid.feeder:
        record.notes.append(
            "The headroom is the balanced equivalent's, within the room that each worst phase had "
            "in OpenDSS. Only `check` tries a station in OpenDSS."
        )
    for check in checks:
        with stages.doing("headroom", "Headroom"):
            tables.append(table := _table(record, check))
        figures.append(_figures(table))
        record.tables["headroom"] = pd.concat(tables, ignore_index=True)
        record.summary["headroom"] = figures


def _table(record: Record, check: PeriodCheck) -> pd.DataFrame:
    case, grid, years = record.inputs.case, record.inputs.grid, [way.year for way in check.ways]
    assert case.grid is not None
    found = none_by_phase(check) or find_headroom(
        case.grid, with_room_of_phases(case, check), record.progress
    )
    columns = {
        "period": years[0].period + 1,
        "bus": grid.buses,
        "headroom_mw": found.mw,
        "limit": [limit.kind for limit in found.limit],
        "place": [limit.place for limit in found.limit],
        "hour": np.where(found.hour >= 0, found.hour, np.nan),
    }
    if grid.has("unknown"):
        columns[UNKNOWN_ON] = np.array([*(bool(y.unknown_share) for y in years), False])[found.way]
    if case.uncertainty:
        columns["path"] = np.array([*(year.path for year in years), None])[found.way]
    return pd.DataFrame(columns)


def _figures(table: pd.DataFrame) -> dict[str, object]:
    """JSON has no infinity, so the figures in MW are of the buses that have a limit."""
    mw = table["headroom_mw"]
    limited = mw[np.isfinite(mw)]
    return {
        "period": table["period"].iloc[0],
        "least_mw": limited.min(),
        "median_mw": limited.median(),
        "most_mw": limited.max(),
        "buses": len(mw),
        "buses_with_none": (mw == 0).sum(),
        "buses_unlimited": len(mw) - len(limited),
        "limits": table["limit"].value_counts().to_dict(),
    }
