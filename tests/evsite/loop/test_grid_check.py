"""The AC check of a saved pandapower grid, against pandapower's own power flow."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from grid_samples import write
from hypothesis import given, settings
from hypothesis import strategies as st

import evsite
from evsite.inputs.progress import silent
from evsite.inputs.readers.grids.formats import read_grid
from evsite.inputs.readers.plan import read_plan
from evsite.inputs.readers.sites import read_sites
from evsite.inputs.types.inputs import Inputs
from evsite.loop.grid_check import check_plan

CASE = '[grid]\nfile = "grid.json"\nv_min_pu = 0.93\nv_max_pu = 1.07\n'
HOURS = pd.DataFrame(
    {"demand_factor": [1, 0.3], "wind_factor": [0.1, 0.7], "pv_factor": [0, 0.9]}
).assign(ev_mw=0.0, home_mw=0.0)
FOLLOWS = {"PV": "pv_factor", "WP": "wind_factor"}
empty_net = cache(lambda: pp.create_empty_network(add_stdtypes=False))


def random_net(seed):
    """A tree behind a transformer with two tap changers, with limits near its flows."""
    rng, net = np.random.default_rng(seed), copy.deepcopy(empty_net())
    count, between = int(rng.integers(4, 7)), rng.uniform

    def perhaps(**limits):
        return {name: figure for name, figure in limits.items() if rng.random() < 0.4}

    pp.create_buses(net, count, [110] + [20] * (count - 1))
    for side, low, high in (("min", 0.94, 0.99), ("max", 1.01, 1.06)):
        net.bus[f"{side}_vm_pu"] = np.where(
            rng.random(count) < 0.3, between(low, high, count), np.nan
        )
    ranges = perhaps(max_p_mw=between(3, 9), min_p_mw=-between(1, 4), max_q_mvar=between(1, 4))
    pp.create_ext_grid(net, 0, between(1, 1.03), **ranges)
    taps = {
        f"{tap}_{name}": value
        for tap in ("tap", "tap2")
        for name, value in {
            "side": str(rng.choice(["hv", "lv"])),
            "neutral": 0,
            "pos": int(rng.integers(-2, 3)),
            "step_percent": between(0.5, 1.2),
            "changer_type": "Ratio",
        }.items()
    }
    limit = perhaps(max_loading_percent=between(40, 110))
    pp.create_transformer_from_parameters(net, 0, 1, 12, 110, 20, 0.4, 9, 8, 0.07, **taps, **limit)
    for bus in range(2, count):
        ends = [int(rng.integers(1, bus)), bus][:: rng.choice([1, -1])]
        limit = perhaps(max_loading_percent=between(40, 110))
        pp.create_line_from_parameters(
            net, *ends, between(1, 5), 0.3, 0.3, 200, between(0.15, 0.4), **limit
        )
        pp.create_load(net, bus, between(0.3, 2), between(0, 0.6), scaling=between(0.7, 1.2))
    for kind in rng.choice(["PV", "WP", "CHP"], 2):
        power = between(0.2, 3), between(-0.3, 0.3)
        pp.create_sgen(net, rng.integers(2, count), *power, type=kind, scaling=between(0.5, 1))
    if rng.random() < 0.6:
        mvar = between(0.05, 2)
        pp.create_gen(
            net, count - 1, between(0, 1), between(0.98, 1.03), min_q_mvar=-mvar, max_q_mvar=mvar
        )
    return net


def pandapowers_state(saved, hour, unknown_on):
    """The voltages, and the worst excess over a limit in multiples of the check's tolerances."""
    net = copy.copy(saved)
    net["load"] = saved.load.assign(scaling=saved.load.scaling * hour["demand_factor"])
    shares = [hour[FOLLOWS[kind]] if kind in FOLLOWS else unknown_on for kind in saved.sgen.type]
    net["sgen"] = saved.sgen.assign(scaling=saved.sgen.scaling * shares)
    net["gen"] = saved.gen.assign(in_service=unknown_on)
    pp.runpp(net, enforce_q_lims=True, numba=False)

    def stated(table, column):
        return net[table].get(column, pd.Series(np.nan, net[table].index))

    v_pu, supply = net.res_bus.vm_pu, net.res_ext_grid
    excess = [
        (np.fmax(net.bus.min_vm_pu, 0.93) - v_pu)[1:] / 0.001,
        (v_pu - np.fmin(net.bus.max_vm_pu, 1.07))[1:] / 0.001,
        100 * (supply.p_mw / stated("ext_grid", "max_p_mw") - 1),
        100 * (supply.p_mw / stated("ext_grid", "min_p_mw") - 1),
        100 * (supply.q_mvar / stated("ext_grid", "max_q_mvar") - 1),
    ]
    for table in ("line", "trafo"):
        allowed = stated(table, "max_loading_percent").replace(0, np.nan).fillna(100)
        excess.append(100 * (net[f"res_{table}"].loading_percent / allowed - 1))
    return v_pu.to_numpy().copy(), max(pd.concat(excess).max(), 0)


def checked(folder, net):
    pp.to_json(net, str(folder / "grid.json"))
    case = evsite.load_case(write(folder, "case.toml", CASE))
    grid = read_grid(case.grid, 1)
    inputs = Inputs(case, maybe_grid=grid, maybe_sites=read_sites(case, grid))
    plan = read_plan(write(folder, "plan.csv", "period,bus,asset,units\n"), case, grid)
    return check_plan(inputs, plan, HOURS, None, inputs.limits, silent)[0]


def test_the_verdict_is_pandapowers(tmp_path):
    verdicts = []

    @settings(max_examples=12)
    @given(st.integers(0, 10**6))
    def agrees(seed):
        check = checked(tmp_path, net := random_net(seed))
        states = [
            [pandapowers_state(net, hour, on) for on in (False, True)]
            for _, hour in HOURS.iterrows()
        ]
        v_pu = np.array([v_pu for of_hour in states for v_pu, _ in of_hour])
        assert check.extremes.v_min_pu == pytest.approx(v_pu.min(axis=0), abs=1e-6)
        assert check.extremes.v_max_pu == pytest.approx(v_pu.max(axis=0), abs=1e-6)
        worst = np.array([max(excess for _, excess in of_hour) for of_hour in states])
        assert check.violating.tolist() == (worst > 1).tolist()
        # A transformer's two windings differ by its magnetising current.
        assert check.hourly.worst[worst > 1] == pytest.approx(worst[worst > 1], abs=0.2)
        verdicts.extend(check.violating)

    agrees()
    assert 0.15 < np.mean(verdicts) < 0.85
