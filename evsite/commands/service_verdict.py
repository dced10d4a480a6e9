"""Whether a plan serves its drivers, and if not, why."""

from dataclasses import replace

import numpy as np
import pandas as pd

from evsite.analysis.service import least_detour_limit_min
from evsite.commands.constraints.service import record_detour_give
from evsite.commands.record import Record
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.groups import vehicles_of
from evsite.inputs.types.inputs import Inputs
from evsite.loop.proof import Proof
from evsite.opt.model.limits import BuildLimits


def record_service(record: Record, proof: Proof, rounds_left: int | None = None) -> None:
    """`rounds_left` is the loop's, if the plan is its own."""
    case = record.inputs.case
    # A proof knows only the largest fleet, and not what the paths cost on average.
    if not (case.uncertainty and "driver_cost" in record.summary):
        record.summary["driver_cost"] = proof.driver_cost(case)
    if proof.worst_share >= case.service.target_share:
        return
    period = proof.worst_period
    cause = _with_detour(record, proof, _cause(record.inputs, proof, period, rounds_left))
    far_min = case.service.max_detour_min
    near = "" if far_min is None else f" after a detour of at most {far_min:g} min"
    record.shortfalls.append(
        f"The service target is missed: in period {period + 1}, {proof.worst_share:.1%} of needs "
        f"start within {case.service.max_wait_min:g} min{near}, "
        f"not {case.service.target_share:.1%}" + (f"; {cause}." if cause else ".")
    )


def _with_detour(record: Record, proof: Proof, cause: str) -> str:
    """Drivers do not know of the limit, so the proof's own needs say what another would give."""
    case, far = record.inputs.case, proof.service[proof.worst_period].get("too_far_share")
    if not far:
        return cause
    needed_min = max(least_detour_limit_min(run.sessions, case) for run in proof.runs.values())
    if np.isinf(needed_min):
        alone = f"{far:.1%} drive further, but no service.max_detour_min alone would be enough"
        return f"{alone}; {cause}" if cause else alone
    return f"{far:.1%} drive further, and {record_detour_give(record, needed_min)}"


def _cause(inputs: Inputs, proof: Proof, period: int, rounds_left: int | None) -> str:
    plugs, stranded = proof.plugs[period], proof.service[period]["stranded_share"]
    sites = inputs.sites
    full = np.flatnonzero(plugs.any(axis=1) & (plugs >= sites.max_plugs).all(axis=1))
    is_planned = rounds_left is not None
    if is_planned and not inputs.plans_for_drivers:
        return "the paper's formulation does not plan for queues"
    if not (is_planned or plugs.any()):
        return "no station stands by then"
    if stranded > (1 - inputs.case.service.target_share) / 2 and stranded > 0:
        return f"{stranded:.1%} of needs cannot reach any station"
    if not is_planned:
        return ""
    limits = BuildLimits.of(inputs)
    left = limits.budget - limits.spending(replace(limits.least, plugs=proof.plugs))
    if (left[: period + 1] < limits.assets.plugs.unit_cost.min()).all():
        return "limits.budget has no room for another plug by then"
    if len(full) or not sites.max_plugs.any():
        buses = ", ".join(sites.buses[site] for site in full) or "every candidate"
        is_capped = proof.plugs[-1].any(axis=1).sum() >= limits.max_stations
        other = ", and limits.max_stations allows no other station" * bool(is_capped)
        return f"there is no room for more plugs (max_per_site) at bus {buses}{other}"
    if not rounds_left:
        return "the loop was off, or had no round left (loop.max_rounds)"
    return (
        "no further plug at its stations helped in the trials"
        + ", within [limits]" * limits.has_caps
    )


def record_untried_service(record: Record, plugs: Ints, hours: pd.DataFrame) -> None:
    """With no drivers at the stations, the plugs must at least be able to give the energy."""
    case, ev_mw = record.inputs.case, hours["ev_mw"].to_numpy()
    if not ev_mw.any():
        return
    untried = "No drivers were sent to stations, so queues are not tested."
    if not len(record.inputs.sites):
        record.notes.append(f"{untried} The case has none, so the cars are spread like the load.")
        return
    wanted_mw = np.outer(case.highest_growth, ev_mw)
    plug_kw = np.array([charger.kw for charger in case.stations.chargers])

    def met_shares(each_kw: Floats) -> Floats:
        short_mw = (wanted_mw - (plugs.sum(axis=1) @ each_kw / 1000)[:, None]).clip(0)
        return np.asarray(1 - short_mw.sum(axis=1) / np.maximum(wanted_mw.sum(axis=1), 1e-12))

    shares, target = met_shares(plug_kw), case.service.target_share
    car_kw = max(car.max_kw for car in vehicles_of(case))
    usable = met_shares(np.minimum(plug_kw, car_kw)).min()
    if shares.min() < target - 1e-9:
        record.shortfalls.append(
            f"The service target is missed: in period {shares.argmin() + 1} the plugs can give "
            f"only {shares.min():.1%} of the cars' energy in the hour that it is wanted."
        )
    elif usable < target - 1e-9:
        untried += (
            f" Plugs count at their full power. No car draws over {car_kw:g} kW, and at that they "
            f"give only {usable:.1%} of the energy in the hour that it is wanted."
        )
    record.notes.append(untried)
