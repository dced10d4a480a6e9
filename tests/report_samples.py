"""Tiny results of every kind, for the report's tests. Each is made once."""

import json
import tempfile
from functools import cache
from pathlib import Path

import pandas as pd

from evsite.commands.pipeline import check, plan, run, scenarios, simulate
from evsite.commands.result import Result
from evsite.experiments.comparison.command import compare
from evsite.experiments.study import study
from evsite.experiments.sweep.command import sweep
from evsite.inputs.readers.case_file import load_case

MARKUP = "</script><b>"
TEMPLATE = "%{x}&amp;$a$"
TITLE = "<img src=x onerror=alert(1)> town"
EXAMPLE = load_case("bus24").path.parent
FOLDER = tempfile.TemporaryDirectory(prefix="evsite-report-")
BUSES = ["sub", MARKUP, TEMPLATE, "2024-01-02", "7"]
CASE = f"""
title = "{TITLE}"
notes = ["<b>All</b> of it is assumed."]
horizon = {{ periods = 2, years_per_period = 5.0, ev_growth = [1, 1.6] }}
economics = {{ currency = "<i>€", co2_price_per_t = 30, grid_co2_t_per_mwh = 0.5 }}
grid = {{ buses = "buses.csv", lines = "lines.csv", loads = "loads.csv", nominal_kv = 20 }}
fleet = {{ size = 40, days = 4 }}
wind = {{ buses = ["7"], unit_mw = 0.5, unit_cost = 6e5, max_per_bus = 2 }}
pv = {{ buses = {json.dumps(BUSES[1:3])}, unit_mw = 0.1, unit_cost = 1.2e5, max_per_bus = 3 }}
scenarios = {{ clusters = 1 }}
service = {{ target_share = 0.8 }}
loop = {{ max_rounds = 2, trial_days = 4, search_layouts = 0 }}
model = {{ blocks = 3 }}
solver = {{ gap = 0.002 }}
study = {{ frontier_plans = 3, ev_scales = [0.5, 1] }}

[stations]
buses = {json.dumps(BUSES[1:4])}
site_cost = 5000
chargers = [{{ name = "<u>dc", kw = 50, cost = 30000, max_per_site = 4 }}]

[profiles]
load = {{ file = {json.dumps(str(EXAMPLE / "load.csv"))} }}
weather = {{ file = {json.dumps(str(EXAMPLE / "weather.csv"))}, wind_height_m = 10 }}
"""
ROADS = {"roads.file": "roads.csv"}
PATHS = [
    {"name": MARKUP, "probability": 0.5, "ev_growth": [1, 1]},
    {"name": "fast", "probability": 0.5, "ev_growth": [1, 3]},
]
# One plug at each of two stations, so that drivers queue and some give up.
SCANT_PLAN = pd.DataFrame(
    [(1, bus, asset, 1) for bus in BUSES[1:3] for asset in ("station", "<u>dc")],
    columns=["period", "bus", "asset", "units"],
)


def tiny_case(overrides=None):
    folder = Path(FOLDER.name)
    if not (folder / "case.toml").exists():
        buses = pd.DataFrame({"bus": BUSES, "substation_mva": [10, None, None, None, None]})
        ends = pd.DataFrame({"from_bus": ["sub", MARKUP, "sub", BUSES[3]], "to_bus": BUSES[1:]})
        ends["length_km"] = 2.0
        loads = pd.DataFrame({"bus": BUSES[1:] * 2, "period": [1] * 4 + [2] * 4})
        tables = {
            "buses": buses.assign(x_km=[0, 2, 4, 0, 2], y_km=[0, 0, 1, 2, 3]),
            "unplaced": buses,
            "roads": ends,
            "lines": ends.assign(r_ohm_per_km=0.6, x_ohm_per_km=0.4, max_current_a=100),
            "loads": loads.assign(p_mw=0.8, q_mvar=0.2),
        }
        for name, table in tables.items():
            table.to_csv(folder / f"{name}.csv", index=False)
        (folder / "case.toml").write_text(CASE, encoding="utf-8")
    return load_case(folder / "case.toml", overrides)


def changed(result, summary=None, **tables):
    return Result(result.summary | (summary or {}), result.tables | tables, result.files)


def interrupt_at(words):
    def progress(message):
        if words in message:
            raise KeyboardInterrupt

    return progress


def tiny_sweep(vary, seeds, overrides=ROADS):
    out = Path(tempfile.mkdtemp(dir=FOLDER.name), "sweep")
    SCANT_PLAN.to_csv(file := out.with_name("plan.csv"), index=False)
    return sweep(tiny_case(overrides), vary, seeds, plan=file, workers=1, out=out)


BARE = {"grid.buses": "unplaced.csv"}
NO_NEEDS = ROADS | {"fleet.daily_km": [0, 0]}
DEAR = {"wind.unit_cost": 1e9, "pv.unit_cost": 1e9, "stations.buses": []}
ONE_PERIOD = {"horizon.periods": 1, "horizon.ev_growth": [1]}
GROUP = f"{MARKUP}.cab"
TRIPS = ROADS | {
    "travel.model": "survey",
    "fleet.size": 60,
    "fleet.days": 15,
    "fleet.home_charging_share": 0.6,
    "fleet.work_charging_share": 0.5,
    "fleet.destination_charging_share": 0.2,
    "fleet.groups": [
        {
            "name": GROUP,
            "share": 0.3,
            "set": {"travel.annual_km": 70000, "fleet.home_charging_share": 0},
        }
    ],
}
HOME_ONLY = {
    **{"fleet.size": 8, "fleet.days": 3, "fleet.groups": []},
    **{"fleet.home_charging_share": 1, "fleet.plug_in_soc": 1, "travel.annual_km": 2000},
}
TRIPS_SWEPT = {"fleet.home_timer_h": [23], "fleet.groups.taxi.set.choice.patience_min": [0, 30]}
TAXIS = {"fleet.groups": [TRIPS["fleet.groups"][0] | {"name": "taxi"}], "fleet.days": 3}
MAKERS = {
    "run": lambda: run(tiny_case(ROADS)),
    "run with no roads or coordinates": lambda: run(tiny_case(BARE | ONE_PERIOD)),
    "run with no needs": lambda: run(tiny_case(NO_NEEDS)),
    "run with trips and no needs": lambda: run(tiny_case(TRIPS | ONE_PERIOD | HOME_ONLY)),
    "interrupted run": lambda: run(tiny_case(ROADS), progress=interrupt_at("AC check")),
    "uncertain plan with no coordinates": lambda: plan(
        tiny_case(BARE | {"uncertainty.paths": PATHS})
    ),
    "plan of nothing": lambda: plan(tiny_case(DEAR)),
    "infeasible plan": lambda: plan(tiny_case({"grid.v_min_pu": 0.9999})),
    "plan out of time": lambda: plan(tiny_case(ROADS | {"solver.time_limit_s": 1e-6})),
    "simulate": lambda: simulate(tiny_case()),
    "simulate a plan": lambda: simulate(tiny_case(ROADS), SCANT_PLAN),
    "trips": lambda: simulate(tiny_case(TRIPS)),
    "trips at a plan": lambda: simulate(tiny_case(TRIPS), SCANT_PLAN),
    "scenarios": lambda: scenarios(tiny_case()),
    "failed check": lambda: check(tiny_case(ROADS | {"grid.v_min_pu": 0.995}), SCANT_PLAN),
    "comparison": lambda: compare(sample("run"), sample("failed check")),
    "study": lambda: study(tiny_case()),
    "sweep": lambda: tiny_sweep({"fleet.size": [10, 30], "choice.model": ["logit", "nearest"]}, 2),
    "sweep of trips": lambda: tiny_sweep(TRIPS_SWEPT, 1, TRIPS | TAXIS),
    "sweep of seeds": lambda: tiny_sweep(None, 2),
}


@cache
def sample(kind):
    return MAKERS[kind]()
