"""A whole case: its sections, and the checks that span them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PrivateAttr

from evsite.inputs.limits import MAX_DRIVER_DAYS, MAX_FLEET_SIZE
from evsite.inputs.schema import planning
from evsite.inputs.schema.base import Section, Timezone
from evsite.inputs.schema.drivers import (
    PAPER_KEYS,
    TRAVEL_KEYS,
    Charging,
    Choice,
    Fleet,
    Loop,
    Roads,
    Service,
)
from evsite.inputs.schema.experiments import BY_PERIOD, GrowthPath, Study, Sweep, Uncertainty
from evsite.inputs.schema.flexibility import Battery, Managed
from evsite.inputs.schema.profiles import Profiles, Scenarios
from evsite.inputs.schema.reinforcement import Line, Reinforcement, Transformer
from evsite.inputs.schema.tariff import TariffSection
from evsite.inputs.schema.travel import Travel

_ONLY_PATH = GrowthPath(name="base", probability=1.0)


class Case(Section):
    """Everything that a run depends on. Make one with `evsite.load_case`."""

    format_version: Literal[1] = Field(1, description="Version of the case file's format.")
    title: str | None = Field(None, description="Heading of the report.")
    notes: list[str] = Field([], description="Sources and assumptions, shown in the report.")
    seed: int = Field(1, ge=0, lt=2**63, description="Seed of all random draws.")
    timezone: Timezone | None = Field(
        None, description="The local clock. Needed where a file's times are UTC."
    )
    horizon: planning.Horizon = planning.Horizon()
    economics: planning.Economics = planning.Economics()
    grid: planning.GridSection | None = None
    stations: planning.Stations = planning.Stations()
    wind: planning.Wind | None = None
    pv: planning.Pv | None = None
    reinforcement: Reinforcement | None = None
    battery: Battery | None = None
    managed: Managed | None = None
    tariff: TariffSection | None = None
    limits: planning.Limits | None = None
    fleet: Fleet = Fleet()
    travel: Travel | None = None
    charging: Charging = Charging()
    profiles: Profiles | None = None
    scenarios: Scenarios = Scenarios()
    roads: Roads | None = None
    choice: Choice = Choice()
    service: Service = Service()
    loop: Loop = Loop()
    model: planning.Model = planning.Model()
    solver: planning.Solver = planning.Solver()
    uncertainty: Uncertainty | None = None
    sweep: Sweep | None = None
    study: Study = Study()

    _path: Path = PrivateAttr(Path("case.toml"))
    _rule_classes: dict[str, type] = PrivateAttr({})

    @property
    def path(self) -> Path:
        """The file that the case came from."""
        return self._path

    @property
    def rule_classes(self) -> dict[str, type]:
        """Rules that were given from Python as classes, by their `module:Class` names."""
        return self._rule_classes

    @property
    def formulation(self) -> Literal["paper", "drivers"]:
        """Where the grid turns out to have no coordinates either, `drivers` gives way."""
        has_drivers = self.roads or not self.scenarios.file
        return self.model.formulation or ("drivers" if has_drivers else "paper")

    @property
    def pieces(self) -> Literal["rating", "flow"]:
        by_rating = self.formulation == "paper" and not (self.grid and self.grid.file)
        return self.model.pieces or ("rating" if by_rating else "flow")

    @property
    def unused_fleet_keys(self) -> tuple[str, ...]:
        """Those of the other kind of driver."""
        return PAPER_KEYS if self.travel else TRAVEL_KEYS

    @property
    def growth_paths(self) -> list[GrowthPath]:
        """One, unless the case is uncertain. Each has all of its figures."""
        steady, grid = [1.0] * self.horizon.periods, self.grid
        usual = {
            "ev_growth": self.horizon.ev_growth or steady,
            "load_growth": (grid and grid.load_growth) or steady,
            "rooftop_pv_mw": (grid and grid.rooftop_pv_mw) or [0.0] * len(steady),
        }
        paths = self.uncertainty.paths if self.uncertainty else [_ONLY_PATH]
        return [
            path.model_copy(update={key: getattr(path, key) or usual[key] for key in usual})
            for path in paths
        ]

    @property
    def manages_plugs(self) -> bool:
        return bool(self.managed and self.managed.share)

    @property
    def has_days(self) -> bool:
        """Whether hours depend on each other, so that the scenarios are whole days."""
        return self.manages_plugs or self.battery is not None

    @property
    def has_rooftop_pv(self) -> bool:
        return any(any(path.rooftop_pv_mw) for path in self.growth_paths)

    @property
    def highest_growth(self) -> list[float]:
        """The largest fleet of each period, on which a plan is proved."""
        by_period = zip(*(path.ev_growth for path in self.growth_paths), strict=True)
        return [max(growths) for growths in by_period]


def as_document(case: Case, unless_set: tuple[str, ...]) -> dict[str, Any]:
    """With every default written out, but for these keys of `[fleet]`."""
    unset = set(unless_set) - case.fleet.model_fields_set
    return case.model_dump(exclude_none=True, exclude={"fleet": unset})


def catalogue_by_name(case: Case) -> dict[str, Line | Transformer]:
    entries = case.reinforcement.entries.values() if case.reinforcement else ()
    return {entry.name: entry for entry in entries}


def without_rule_classes(case: Case) -> Case:
    """A copy to send to a worker. The classes travel apart, where they are needed."""
    copy = case.model_copy()
    copy._rule_classes = {}
    return copy


def conflicts(case: Case) -> Iterator[str]:
    """What is wrong between the sections, each as "key: cause"."""
    by_period = {
        "horizon.ev_growth": case.horizon.ev_growth,
        "grid.load_growth": case.grid.load_growth if case.grid else None,
        "grid.rooftop_pv_mw": case.grid.rooftop_pv_mw if case.grid else None,
        "limits.budget": case.limits.budget if case.limits else None,
    }
    for number, path in enumerate(case.uncertainty.paths if case.uncertainty else [], 1):
        for key in BY_PERIOD:
            by_period[f"uncertainty.paths[{number}].{key}"] = getattr(path, key) or None
    yield from _shared_names(case)
    if case.has_days and case.scenarios.file:
        section = "battery" if case.battery else "managed"
        yield (
            f"scenarios.file: ready scenarios are single hours, and [{section}] needs whole days; "
            "give [profiles] in their place"
        )
    for key, values in by_period.items():
        if values is None:
            continue
        if len(values) != case.horizon.periods:
            yield f"{key}: has {len(values)} values for {case.horizon.periods} periods"
        elif "ev_" in key:
            drivers = round(max(values) * case.fleet.size)
            grows = f"{key}: grows the fleet to {drivers:,} drivers, past the limit of"
            if drivers > MAX_FLEET_SIZE:
                yield f"{grows} {MAX_FLEET_SIZE:,}"
            elif drivers * case.fleet.days > MAX_DRIVER_DAYS:
                yield f"{grows} {MAX_DRIVER_DAYS:,} driver-days"


def _shared_names(case: Case) -> Iterator[str]:
    """A plan tells its assets by name alone."""
    taken = {charger.name.lower(): "a charger" for charger in case.stations.chargers}
    if case.battery:
        if "battery" in taken:
            yield "stations.chargers: with [battery], a charger cannot be named 'battery'"
        taken["battery"] = "the asset of [battery]"
    for key, entry in (case.reinforcement.entries if case.reinforcement else {}).items():
        if (owner := taken.setdefault(entry.name.lower(), key)) != key:
            yield f"{key}.name: '{entry.name}' is already the name of {owner}"
