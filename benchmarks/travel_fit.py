"""Simulated trips against the survey: python benchmarks/travel_fit.py nhts_2022.csv

The built-in figures are fitted to all of it. To judge the method on days that it has not seen, it
is also fitted to every second household, and held against the others.
"""

import runpy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import print_table

from evsite import load_case
from evsite.agents.travel.typical_days import make_days
from evsite.analysis.travel import as_diaries, diary_figures
from evsite.commands.case_files import read_inputs
from evsite.inputs.readers.diaries import read_diaries
from evsite.inputs.schema.travel import BASE_GROUP, DiarySource
from evsite.sim.fleet import set_up, simulate_fleet

FIGURES = {
    "share_not_driven": ("Days not driven", "{:.1%}"),
    "trips_per_driven": ("Trips on a driven day", "{:.2f}"),
    "median_km_driven": ("Its median km", "{:.1f}"),
    "p95_km_driven": ("Its 95th percentile", "{:.0f}"),
    "mean_km_per_vehicle": ("Mean km of all days", "{:.1f}"),
    "share_driven_to_work": ("Driven days with work", "{:.1%}"),
}


def halves(diaries):
    """A household's cars stand together in the file, and share a weight."""
    is_first = np.cumsum(np.diff(diaries.weight, prepend=0) != 0) % 2 == 1
    return [replace(diaries, weight=diaries.weight * half) for half in (is_first, ~is_first)]


def column(survey, days=None):
    """A year of the example's 1,000 drivers, beside the survey."""
    inputs = read_inputs(load_case("bus24", {"travel.model": "survey"}), "simulate")
    town = replace(inputs.town, diaries={BASE_GROUP: days} if days else {})
    run = simulate_fleet(set_up(inputs.case, town=town))
    ours, theirs = map(diary_figures, (as_diaries(run.travel["trips"], 1000, 365), survey))
    cells = [
        f"{form.format(ours[name])} against {form.format(theirs[name])} "
        f"({ours[name] / theirs[name] - 1:+.0%})"
        for name, (_, form) in FIGURES.items()
    ]
    overlap = np.minimum(ours["departures_by_hour"], theirs["departures_by_hour"]).sum()
    low_km, high_km = run.drivers["driven_km"].quantile([0.1, 0.9])
    return [*cells, f"{overlap:.1%}", f"{high_km / low_km:.1f}"]


def main(file):
    fit = runpy.run_path(Path(__file__).parents[1] / "tools/fit_travel.py")["fit"]
    survey = read_diaries(DiarySource(file=Path(file))).diaries
    first, second = halves(survey)
    columns = (
        column(survey),
        column(second, make_days(fit(first))),
        column(first, make_days(fit(second))),
    )
    labels = [label for label, _ in FIGURES.values()]
    labels += ["Overlap of departures by hour", "km of the 90th-percentile driver over the 10th"]
    header = ["", "Built in, on all", "First half, on the second", "Second half, on the first"]
    print_table(header, zip(labels, *columns, strict=True))


if __name__ == "__main__":
    main(sys.argv[1])
