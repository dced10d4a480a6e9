"""What a simulation's headline figures could hide, each as a sentence."""

import calendar
from collections.abc import Iterable, Iterator, Mapping
from datetime import date

import numpy as np
import pandas as pd

from evsite.analysis.service import in_time, share_with_margin
from evsite.inputs.case import Case

Tables = Mapping[str, pd.DataFrame]
# With fewer, a month is most of the run.
FEWEST_DAYS_FOR_MONTHS = 90
NO_NEEDS = "There were no station needs: no driver came to a station, so service is not tested."


def find_cautions(tables: Tables, case: Case, days: int, first_day: date | None) -> dict[str, str]:
    """By kind. `first_day` is that of the case's year, if it has one."""
    is_served = "outcome" in tables["sessions"]
    found: dict[str, Iterable[str]] = {
        "groups": _groups_left_behind(tables, case) if is_served else (),
        "empty_groups": _empty_groups(tables, case),
    }
    if case.travel:
        has_months = is_served and first_day and days >= FEWEST_DAYS_FOR_MONTHS
        found |= {
            "month": _worst_month(tables["sessions"], case, first_day) if has_months else (),
            "off_grid": _off_grid(tables["slow_plugs"]),
            "away": _charged_away(tables["drivers"]),
        }
    found["no_needs"] = [NO_NEEDS] * tables["sessions"].empty
    return {kind: text for kind, sentences in found.items() if (text := " ".join(sentences))}


def off_grid_share(slow_plugs: pd.DataFrame) -> float:
    """Of all that parked cars charge on the map."""
    kwh = slow_plugs["energy_kwh"]
    return float(kwh[~slow_plugs["on_grid"]].sum() / (kwh.sum() or 1))


def _groups_left_behind(tables: Tables, case: Case) -> Iterator[str]:
    groups = tables.get("groups")
    if groups is None or groups["group"].nunique() < 2:
        return
    short = groups[groups["served_in_time_share"] < case.service.target_share]
    for row in short.sort_values("served_in_time_share").drop_duplicates("group").itertuples():
        yield (
            f"In period {row.period} the group '{row.group}' is under the service target: "
            f"{row.served_in_time_share:.1%} of its {row.needs:,} needs start in time."
        )


def _empty_groups(tables: Tables, case: Case) -> Iterator[str]:
    for group in case.fleet.groups:
        if group.share and not (tables["drivers"]["group"] == group.name).any():
            yield f"The group '{group.name}' has no driver: its share of the fleet rounds to none."


def _worst_month(sessions: pd.DataFrame, case: Case, first_day: date | None) -> Iterator[str]:
    """Only if it is under the target by more than its sampling error, and the year is not."""
    need_h, served = sessions["need_h"].to_numpy(), in_time(sessions, case)
    dates = pd.date_range(first_day, periods=int(need_h.max(initial=0)) // 24 + 1)
    month, target = dates.month.to_numpy()[need_h.astype(np.int64) // 24], case.service.target_share
    short = []
    for period, rows in sessions.groupby("period").indices.items():
        for number in np.unique(month[rows]) if served[rows].mean() >= target else ():
            own = rows[month[rows] == number]
            share, margin = share_with_margin(served[own], need_h[own])
            short += [(share, period, number)] * (share + margin < target)
    if short:
        share, period, number = min(short)
        yield (
            f"The service target is met over the year, but not in {calendar.month_name[number]} of "
            f"period {period}, when {share:.1%} of needs start in time."
        )


def _off_grid(slow_plugs: pd.DataFrame) -> Iterator[str]:
    if share := off_grid_share(slow_plugs):
        yield (
            f"Of what parked cars charge on the map, {share:.0%} is in zones that no bus feeds. It "
            "counts as `away`, and loads no bus."
        )


def _charged_away(drivers: pd.DataFrame) -> Iterator[str]:
    own = drivers[~(drivers["charges_at_home"] | drivers["charges_at_work"])]
    away_kwh, at_stations_kwh = own["away_kwh"].sum(), own["charged_kwh"].sum()
    if away_kwh > at_stations_kwh:
        yield (
            f"Drivers with no plug take {away_kwh / (away_kwh + at_stations_kwh):.0%} of their "
            "energy off the map, so they hardly test the stations. Their trips are too long for "
            "the map, or seldom end on it."
        )
