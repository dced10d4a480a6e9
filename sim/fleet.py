"""Simulating a fleet. Mesa is slow to import, so that waits until there is a fleet."""

from typing import TYPE_CHECKING

from evsite.inputs.case import Case
from evsite.inputs.memory import with_spare_memory
from evsite.inputs.progress import Progress, silent
from evsite.inputs.types.town import Town
from evsite.sim.stations import Layout
from evsite.sim.tables import FleetRun, tabulate

if TYPE_CHECKING:
    from evsite.sim.model import Setup


def set_up(
    case: Case,
    layout: Layout | None = None,
    *,
    town: Town | None = None,
    period: int = 0,
    growth: float = 1.0,
    days: int | None = None,
    seed: int | None = None,
) -> "Setup":
    """A `layout` brings its own town and period. Fewer `days` stand for all of the case's."""
    from evsite.sim.model import Setup

    town, period = (layout.town, layout.period) if layout else (town, period)
    assert (town is None) == (case.travel is None)
    if town and days:
        town = town.with_weather_in(days)
    size, seed = round(case.fleet.size * growth), case.seed if seed is None else seed
    return Setup(case, size, days or case.fleet.days, seed, layout, town, period)


def untraced(case: Case) -> Case:
    """For a run whose trips no one will read."""
    return case.model_copy(update={"fleet": case.fleet.model_copy(update={"traced_drivers": 0})})


@with_spare_memory
def simulate_fleet(setup: "Setup", progress: Progress = silent) -> FleetRun:
    from evsite.sim.model import STRIDE_H, Simulation

    model = Simulation(setup)
    try:
        while model.time_h < 24 * setup.days:
            progress(f"Drivers: day {model.time_h // 24 + 1:.0f} of {setup.days}")
            model.advance(model.time_h + STRIDE_H)
        model.finish()
        return tabulate(model)
    finally:
        model.close()
