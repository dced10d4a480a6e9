"""Potrero Hill from `init` to the report, against the baseline of the same run; and its plan in
OpenDSS in every hour of the year, against the hours that the check chose.

Usage: python benchmarks/town.py [FOLDER], where the results are to be kept.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import command_figures, in_child, print_table
from planning import BASELINE, BUS24, one_solve

import evsite
from evsite.analysis.feeder.judging import Judge
from evsite.analysis.feeder.work import TRANSFORMER, utility_work
from evsite.commands.pipeline import _try_plan
from evsite.commands.record import Record
from evsite.inputs.case import catalogue_by_name
from evsite.loop.unbalanced.hours import Hours

TOWN = Path(__file__).resolve().parents[2] / "shared" / "town"
FILES = {
    "grid": "potrero/grid/Main.dss",
    "load": "potrero/load.csv",
    "weather": "potrero/weather.epw",
    "roads": "potrero/streets.geojson.gz",
    "stations": "stations/afdc_san_francisco.csv",
    "tariff": "tariffs/pge_e19.json",
}


def timings(folder):
    baseline = in_child(one_solve, BUS24, BASELINE, True)
    yield ["The baseline", f"{baseline['seconds']:.1f}", "1.00", f"{baseline['peak_mb']:,.0f}", ""]
    flags = [f"--{flag}={TOWN / file}" for flag, file in FILES.items()]
    for words in (
        ["init", folder / "town", *flags],
        ["run", folder / "town" / "case.toml", "--out", folder / "run"],
    ):
        found = command_figures(*words)
        peaks = (f"{mb:,.0f}" if mb else "" for mb in (found.command_mb, found.worker_mb))
        timing = f"{found.seconds:.1f}", f"{found.seconds / baseline['seconds']:.2f}"
        yield [f"`evsite {words[0]}`", *timing, *peaks]


def every_hour(folder, settings):
    """The last period, as `check` has it."""
    case = evsite.load_case(folder / "town" / "case.toml", settings)
    record = Record(case, "check", None, folder / "run" / "plan.csv")
    with record.stages() as stages:
        check = _try_plan(record, stages)[-1]
    way, hours = check.ways[0], Hours(record.inputs.case, check.ways[0])
    judge = Judge(way.grid, case.grid, catalogue_by_name(case), hours.today_share)
    whole, _ = judge.solve({hour: hours.given(hour) for hour in way.hours.tolist()})
    for name, tried in (("Chosen", check.unbalanced[0].hours), ("All", whole)):
        work = list(utility_work(way.grid, case.grid, tried))
        transformers = sum(one.part == TRANSFORMER for one in work)
        yield [
            f"{case.fleet.size:,}",
            f"{name}: {len(tried):,}",
            sum(bool(one.breach) for one in tried.values()),
            f"{min(np.nanmin(one.readings.v_min_pu) for one in tried.values()):.4f}",
            f"{max(np.nanmax(one.readings.loading) for one in tried.values()):.1%}",
            transformers,
            len(work) - transformers,
        ]


def main():
    if not TOWN.is_dir():
        print(f"Town: skipped, since there is no {TOWN}\n")
        return
    with tempfile.TemporaryDirectory(prefix="evsite-") as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        header = ["Run", "Seconds", "Baselines", "Peak MB", "Largest worker, MB"]
        print_table(header, timings(folder))
        header = ["Cars", "Hours in OpenDSS", "That fail", "Lowest voltage, pu", "Highest loading"]
        rows = (row for more in ({}, {"fleet.size": 1500}) for row in every_hour(folder, more))
        print_table([*header, "Service transformers", "Other work"], rows)


if __name__ == "__main__":
    main()
