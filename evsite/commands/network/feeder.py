"""The check in OpenDSS, as results: its hours, the work for the utility, and `planned-N.dss`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evsite.analysis.feeder.outcome import Tried, Unbalanced
from evsite.analysis.feeder.strains import LOW, Scale
from evsite.analysis.feeder.work import Work, utility_work
from evsite.commands.record import Record
from evsite.inputs.types.feeder import Lateral
from evsite.inputs.types.plan import station_buses
from evsite.inputs.types.year import UNKNOWN_ON
from evsite.inputs.writers.opendss.hours import GENERATORS, Device
from evsite.inputs.writers.opendss.script import planned_script
from evsite.loop.ac.operated import Operated
from evsite.loop.grid_check import PeriodCheck

PLACE = ["part", "limit", "element"]


class Solved(NamedTuple):
    way: Operated
    found: Unbalanced
    hour: int

    @property
    def tried(self) -> Tried:
        return self.found.hours[self.hour]


def record_feeder(record: Record, checks: Sequence[PeriodCheck]) -> None:
    """`checks` are of the AC year, or else of the scenarios."""
    grid, section = record.inputs.grid, record.inputs.case.grid
    if grid.feeder is None or section is None:
        return
    ways = [pair for check in checks for pair in zip(check.ways, check.unbalanced, strict=True)]
    ways.sort(key=lambda pair: pair[0].year.period)
    solved = [Solved(way, found, hour) for way, found in ways for hour in found.hours]
    by_period = groupby(solved, lambda one: one.way.year.period)
    written = [max(own, key=_hardship) for _, own in by_period]
    for one in written:
        record.files[f"planned-{one.way.year.period + 1}.dss"] = _script(record, one)
    hours = pd.DataFrame(_hour(record, one) | {"is_written": one in written} for one in solved)
    rows = (
        {**way.year.labels, **one._asdict()}
        for way, found in ways
        for one in utility_work(way.grid, section, found.hours)
    )
    work = _worst(pd.DataFrame(rows, columns=[*ways[0][0].year.labels, *Work._fields]), "period")
    laterals = pd.DataFrame(grid.feeder.laterals, columns=Lateral._fields)
    laterals["bus"] = np.array(grid.buses, dtype=object)[laterals["bus"].to_numpy(int)]
    record.tables |= {"opendss_hours": hours, "utility_work": work, "laterals": laterals}
    first = work.groupby(PLACE)["period"].transform("min")
    record.summary["utility_work"] = _worst(work.assign(period=first)).to_dict("records")
    record.summary["opendss"] = {
        "hours_checked": len(hours),
        "hours_violating": hours["violating"].sum(),
        "of_scenarios": ways[0][0].year.weights is not None,
        "v_min_pu": hours["v_min_pu"].min(),
        "v_max_pu": hours["v_max_pu"].max(),
        "max_loading": hours["max_loading"].max(),
        "untried_elements": max(found.untried for _, found in ways),
    }


def _worst(work: pd.DataFrame, *by: str) -> pd.DataFrame:
    """One row for each place, the worst first."""
    ranked = work.assign(rank=work["value"].where(work["limit"] == LOW, -work["value"]))
    ranked = ranked.sort_values([*by, "part", "limit", "rank"], kind="stable")
    return ranked.drop_duplicates([*by, *PLACE], ignore_index=True).drop(columns="rank")


def _hardship(one: Solved) -> tuple[float, float]:
    """One that fails, or else the nearest to a limit. Only generation makes a high voltage hard."""
    tried, given = one.tried, one.tried.given
    low, high, loading = Scale(one.way.grid, 0, 0).split(tried.strain)
    made = (kva.real for device, kva in given.kva.items() if device.kind in GENERATORS)
    strains = [low, loading] + [high] * bool(any(made) or given.own_shares.any())
    return max(tried.excess.max(), 0), max(strain.max(initial=-np.inf) for strain in strains)


def _hour(record: Record, one: Solved) -> dict[str, Any]:
    tried, year = one.tried, one.way.year
    row = {**year.labels, "hour": one.hour, "violating": bool(tried.breach)}
    if record.inputs.grid.has("unknown"):
        row[UNKNOWN_ON] = bool(np.broadcast_to(year.unknown_share, len(year.shares))[one.hour])
    row |= dict.fromkeys(("v_min_pu", "v_max_pu", "max_loading"), np.nan)
    if own := tried.readings:
        row["v_min_pu"] = np.fmin.reduce(own.v_min_pu, initial=np.nan)
        row["v_max_pu"] = np.fmax.reduce(own.v_max_pu, initial=np.nan)
        row["max_loading"] = np.fmax.reduce(own.loading, initial=np.nan)
    return row | {"losses_mw": tried.losses_mw}


def _script(record: Record, one: Solved) -> bytes:
    plan, grid, given = record.tables["plan"], one.way.grid, one.tried.given
    plan = plan[plan["period"] <= one.way.year.period + 1]
    unused = {Device("station", grid.index[bus]): 0j for bus in station_buses(plan)}
    given = replace(given, kva=unused | given.kva)
    return planned_script(grid, one.found.preamble, given, list(_about(record, one, plan)))


def _about(record: Record, one: Solved, plan: pd.DataFrame) -> Iterator[str]:
    year, when = one.way.year, f"scenario {one.hour + 1}"
    if year.weights is None and record.inputs.year:
        time = pd.Timestamp(record.inputs.year.first_day) + pd.Timedelta(hours=one.hour)
        when = f"hour {one.hour} ({time.day} {time:%B, %H:%M})"
    when += f" of growth path {year.path}" * bool(year.path)
    yield f"The feeder as built by period {year.period + 1}, at its hardest: {when}."
    yield "Run this once, after the master."
    for (asset, bus), units in plan.groupby(["asset", "bus"], sort=False)["units"].sum().items():
        yield f"{units} {asset} at bus {bus}"
