"""A sweep's saved runs as tables, and what the user should be told about them."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from evsite.analysis.effects import effects_table
from evsite.experiments.sweep.design import Design
from evsite.experiments.sweep.store import Store

WITHOUT_ANSWER = ("failed", "infeasible")
MOST_NOTES = 10
# By stage, the most telling first.
HEADLINES = {
    "simulate": (
        *("served_in_time_share", "mean_wait_min", "unserved_share"),
        *("driver_cost_per_year", "cancelled_km"),
        *("peak_mw", "energy_mwh", "charges"),
    ),
    "plan": ("total_cost", "co2_t", "stations_cost", "renewables_cost"),
    "run": (
        "total_cost",
        "co2_t",
        "served_in_time_share",
        "hours_violating",
        "stations_cost",
        "driver_cost",
    ),
}


class SweepTables:
    def __init__(self, design: Design, store: Store) -> None:
        self._design, settings = design, design.settings()
        runs, statuses, reasons = [], [], []
        columns: dict[str, np.ndarray] = {}
        fractional: set[str] = set()
        self._run_notes: dict[str, None] = {}
        for run in range(1, design.runs + 1):
            if (outcome := store.read(run)) is None:
                continue
            runs.append(run)
            statuses.append(outcome.status)
            reasons.append(outcome.reason)
            if len(self._run_notes) < MOST_NOTES:
                self._run_notes |= dict.fromkeys(outcome.notes)
            for name, value in outcome.figures.items():
                if name not in columns:
                    columns[name] = np.full(design.runs, np.nan)
                columns[name][run - 1] = value
                if isinstance(value, float):
                    fractional.add(name)
        self.figures = [name for name in columns if name not in design.vary]
        place = np.array(runs, dtype=np.int64) - 1
        table = settings.iloc[place // design.seeds].reset_index(drop=True)
        table.insert(0, "run", place + 1)
        table.insert(1, "seed", design.case.seed + place % design.seeds)
        table["status"], table["reason"] = np.array([statuses, reasons], dtype=object)
        self.failed = table["status"].isin(WITHOUT_ANSWER)
        values = np.full((design.runs, len(self.figures)), np.nan)
        for number, name in enumerate(self.figures):
            column = values[place, number] = columns[name][place]
            is_whole = name not in fractional and np.isfinite(column).all()
            table[name] = column.astype(np.int64) if is_whole else column
        values[place[self.failed]] = np.nan
        self._values = values.reshape(len(settings), design.seeds, len(self.figures))
        self.results, self.effects = table, effects_table(settings, self.figures, self._values)

    def headline_figures(self) -> list[str]:
        return [name for name in HEADLINES[self._design.stage] if name in self.figures][:5]

    def notes(self) -> Iterator[str]:
        design, table = self._design, self.results
        yield from design.notes
        yield from self._run_notes
        for status, count in Counter(table.loc[self.failed, "status"]).items():
            first = table[table["status"] == status].iloc[0]
            ending = "failed" if status == "failed" else "had no feasible plan"
            yield (
                f"{count:,} of {design.runs:,} runs {ending}, and the means leave them out. "
                f"Run {first['run']}: {first['reason']}"
            )
        if short := int((~self.failed & (table["reason"] != "")).sum()):
            yield f"{short:,} of {design.runs:,} runs fell short of a target; see their `reason`."
        if design.seeds == 1:
            yield "One seed gives no confidence intervals; ask for more with --seeds."
        if len(table) == design.runs and not self.failed.any():
            yield from self._idle_keys()

    def _idle_keys(self) -> Iterator[str]:
        design = self._design
        values = self._values.reshape(*map(len, design.vary.values()), -1)
        for axis, key in enumerate(design.vary):
            along = np.moveaxis(values, axis, 0)
            if len(along) > 1 and all(np.array_equal(v, along[0], equal_nan=True) for v in along):
                at_no_station = design.stage == "simulate" and "needs" not in self.figures
                hint = " With no plan, drivers meet no stations." if at_no_station else ""
                yield f"{key} changes no figure at the stage `{design.stage}`.{hint}"
