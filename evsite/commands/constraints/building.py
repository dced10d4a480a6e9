"""A plan's spending and stations beside `[limits]`, counted from its table and by no solver."""

import numpy as np
import pandas as pd

from evsite.commands.record import Record
from evsite.opt.model.investments import built_by
from evsite.opt.model.limits import BuildLimits
from evsite.opt.solving.explaining import Breach
from evsite.opt.solving.giving import round_up


def record_limits(record: Record, plan: pd.DataFrame) -> None:
    inputs, case = record.inputs, record.inputs.case
    if case.limits is None and inputs.keep is None:
        return
    limits = BuildLimits.of(inputs, anywhere=True)
    built = built_by(plan, case, inputs.grid, inputs.sites, anywhere=True)
    spending, stations = limits.spending(built), int(built.stations[-1].sum())
    if case.limits:
        figures = {"spending": spending, "stations": stations}
        record.summary["limits"] = case.limits.model_dump() | figures
    for period, over in enumerate(round_up(limits.over_budget(built))):
        if over:
            record.shortfalls.append(
                f"The plan is over limits.budget by {over:,.0f} {case.economics.currency} in "
                f"period {period + 1}: it spends {spending[period]:,.0f} of "
                f"{limits.budget[period]:,.0f}."
            )
    if more := limits.over_stations(built):
        record.shortfalls.append(
            f"The plan is over limits.max_stations = {limits.max_stations} by {more}: "
            f"{stations} stand{'s' * (stations == 1)}, with any that exist."
        )
    if not limits.keeps(built):
        record.shortfalls.append("The plan builds less than the kept plan, or later.")


def plain_conflicts(record: Record) -> list[Breach]:
    """The limits that what exists and what is kept break alone, which takes no solve to see."""
    inputs, limits, found = record.inputs, BuildLimits.of(record.inputs), []
    # What is kept for a later period may be built sooner, out of an earlier budget.
    spent, budget = limits.spending(limits.least).cumsum(), limits.budget.cumsum()
    over = round_up(np.where(np.isclose(spent, budget, rtol=1e-12, atol=0), 0, spent - budget))
    before = 0.0
    for period, amount in enumerate(over.tolist(), 1):
        if amount > before:
            when = "period 1" if period == 1 else f"periods 1 to {period} together"
            text = (
                f"the kept plan alone is over limits.budget by {amount:,.0f} "
                f"{inputs.case.economics.currency} in {when}"
            )
            found.append(Breach("limits.budget", "plan", period, "all", text, amount - before))
            before = amount
    if more := limits.over_stations(limits.least):
        which = "exist" if inputs.keep is None else "exist or are kept"
        text = (
            f"the stations that {which} are {more} more than "
            f"limits.max_stations = {limits.max_stations}"
        )
        found.append(Breach("limits.max_stations", "plan", 0, "all", text, more))
    return found
