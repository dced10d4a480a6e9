"""A case to start from: an example, or one around the user's own files."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from evsite.commands.result import Result
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError
from evsite.inputs.limits import MAX_PERIODS
from evsite.inputs.readers.case_file import load_case
from evsite.inputs.readers.files.text import read_bytes
from evsite.inputs.readers.grids.catalogue import with_options
from evsite.inputs.snapshot import CASE_FILE
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.year import Year
from evsite.starter import case_text
from evsite.starter.case_text import Entry, Sections
from evsite.starter.catalogue import catalogue_for
from evsite.starter.examples import (
    example_files,
    example_profiles,
    example_with,
    find_example,
    unused_catalogue,
)
from evsite.starter.existing import Existing, add_existing
from evsite.starter.feeders import size_feeder
from evsite.starter.folder import Files, add_file, copy_section, write_folder
from evsite.starter.given import Given, gather
from evsite.starter.reading import Read, read_given, try_roads
from evsite.starter.sizing import Sizing, size_for

FIRST_GUESSES = "Costs, sites and the fleet are first guesses; the case file marks each."
SURPLUS = (
    "At the lightest load, the existing generators at full output break the file's limits. If the "
    "year has such an hour, only reinforcement can help; grid.generator_types states which follow "
    "the weather."
)
NO_CATALOGUE = "No entry of the default catalogue fits the grid, so the plan cannot reinforce it."
ROOM_TO_RISE_PU = 0.01
NO_RISE = (
    "A phase of the feeder is at the top of the voltage band already, so [wind] and [pv] are left "
    "out."
)
# Names of files and folders that say nothing of the place.
_ANY_GRID = re.compile(r"(?i)main|master|run|circuit|case|net(?:work)?|grid|model|(?:open)?dss")


def init(
    directory: str | Path,
    *,
    grid: str | Path | None = None,
    load: str | Path | None = None,
    weather: str | Path | None = None,
    roads: str | Path | None = None,
    stations: str | Path | None = None,
    tariff: str | Path | None = None,
    series: str | None = None,
    timezone: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
    example: str | None = None,
) -> Result:
    """Write a case that runs, with its files. What is not given comes from an example.

    `example` names a bundled one, and is `bus24` by default. It does not go with `grid`.
    `stations` lists those that are already there, and `tariff` is what a station pays.
    `overrides` gives the files' options, as in `{"profiles.load.decimal": ","}`.
    Nothing is written unless all files can be read, nor overwritten without `force`.
    """
    template, folder = find_example(example, grid), Path(directory)
    timezone = template.timezone if timezone is None else timezone
    needed = {"grid": grid, "load": load, "weather": weather}
    further = {"roads": roads, "stations": stations, "tariff": tariff}
    given = gather(needed | further, series, overrides or {})
    read, files = read_given(template, given, timezone), example_files(template, given)
    if given.grid:
        text, facts, notes = _around_grid(template, given, read, files, timezone, folder)
    else:
        text, facts, notes = _from_example(template, given, read, files, timezone)
    if given.paths and (borrowed := [flag for flag in needed if flag not in given.paths]):
        named = ", the ".join(borrowed[:-1]) + " and the " * (len(borrowed) > 1) + borrowed[-1]
        notes.append(f"From the example: the {named}.")

    notes += write_folder(folder, files | {CASE_FILE: text.encode()}, force)
    case = load_case(folder / CASE_FILE)
    summary = {
        "case": str(folder / CASE_FILE),
        "files": sorted([CASE_FILE, *files]),
        "formulation": case.formulation,
        "sites": len(case.stations.buses),
        **facts,
        "fleet_size": case.fleet.size,
        "notes": [*read.year.notes, *read.tariff_notes, *notes],
    }
    return Result(summary, {})


def _from_example(
    example: Case, given: Given, read: Read, files: Files, timezone: str | None
) -> tuple[str, dict[str, int], list[str]]:
    """The case's text, figures for the summary, and notes."""
    sites, (unfed, notes) = example.stations.buses, _unfed(example, read.year)
    new_kw = {charger.name: charger.kw for charger in example.stations.chargers}
    existing = _existing(given, read, files, sites, new_kw)
    zones, of_roads = try_roads(given.roads, read.grid, _all_sites(sites, existing))
    text = example_with(example, given, _copied(given, files), existing, timezone, unfed)
    notes += [*of_roads, *(existing.notes if existing else [])]
    return text + unused_catalogue(example, read.grid), _facts(zones, existing), notes


def _around_grid(
    example: Case, given: Given, read: Read, files: Files, timezone: str | None, folder: Path
) -> tuple[str, dict[str, int], list[str]]:
    grid, file, (unfed, notes) = read.grid, given.paths["grid"], _unfed(example, read.year)
    ev_growth = _ev_growth(example, len(grid.load_mw) if read.has_periods else None)
    if catalogue := catalogue_for(grid, example.economics.currency):
        grid = with_options(grid, catalogue.section, file)
    sizing = _sized(grid, file, read.year, max(ev_growth))
    if grid.feeder and sizing.v_range_pu[1] > sizing.band_pu[1] - ROOM_TO_RISE_PU:
        unfed, notes = ["wind", "pv"], [NO_RISE]
    charger = case_text.charger_for(example, sizing)
    existing = _existing(given, read, files, sizing.sites, {charger["name"]: charger["kw"]})
    zones, of_roads = try_roads(given.roads, grid, _all_sites(sizing.sites, existing))
    notes += existing.notes if existing else []

    own = _copied(given, files)
    sections = _top(_title(file, folder), given, timezone, notes)
    sections |= case_text.grid_sections(example, grid, own, sizing, ev_growth, existing, zones)
    sections = {name: entries for name, entries in sections.items() if name not in unfed}
    sections["profiles"] = [
        case_text.profile(role, own.get(role), source)
        for role, source in example_profiles(example).items()
    ]
    sections |= case_text.reinforcement_section(catalogue)
    notes += [SURPLUS] * sizing.surplus_breaks_limits + [NO_CATALOGUE] * (not catalogue)
    notes = [*grid.notes, *of_roads, *notes, *case_text.assumptions(sections)]
    return case_text.render(sections), _facts(zones, existing), notes


def _unfed(example: Case, year: Year) -> tuple[list[str], list[str]]:
    """The sections that the weather has nothing for, and a note on each."""
    weathers = {"wind": year.wind_m_s, "pv": year.irradiance_w_m2}
    unfed = [name for name, values in weathers.items() if values is None and getattr(example, name)]
    return unfed, [f"The weather has nothing for [{name}], so it is left out." for name in unfed]


def _existing(
    given: Given, read: Read, files: Files, sites: list[str], new_kw: dict[str, float]
) -> Existing | None:
    if given.stations is None or read.stations is None:
        return None
    return add_existing(files, *read.stations, given.stations, sites, new_kw)


def _all_sites(candidates: list[str], existing: Existing | None) -> list[str]:
    return [*(existing.buses if existing else []), *candidates]


def _facts(zones: int, existing: Existing | None) -> dict[str, int]:
    if existing is None:
        return {"zones": zones}
    return {
        "zones": zones,
        "existing_stations": existing.stations,
        "existing_plugs": existing.plugs,
    }


def _copied(given: Given, files: Files) -> dict[str, dict[str, Any]]:
    """By flag, the keys that name the copies of the user's files."""
    sections = {"grid": given.grid, "roads": given.roads, "tariff": given.tariff}
    own = {flag: copy_section(files, flag, keys) for flag, keys in sections.items() if keys}
    for role, source in given.profiles.items():
        path = source["file"]
        own[role] = source | {"file": add_file(files, path.name, read_bytes(path))}
    return own


def _title(file: Path, folder: Path) -> str:
    """`potrero/grid/Main.dss` is Potrero's. Beside other files, a plain `grid.json` is no one's."""
    if not _ANY_GRID.fullmatch(file.stem):
        return file.stem
    folders = [parent.name for parent in file.parents] if file.suffix.lower() == ".dss" else []
    names = [name for name in folders[:2] if name and not _ANY_GRID.fullmatch(name)]
    name = names[0] if names else folder.resolve().name or file.stem
    return name[0].upper() + name[1:]


def _top(title: str, given: Given, timezone: str | None, notes: list[str]) -> Sections:
    borrowed = [
        f"The {role} is the example's." for role in ("load", "weather") if role not in given.paths
    ]
    values = {"title": title, "notes": [FIRST_GUESSES, *borrowed, *notes], "seed": 1}
    return {"": [Entry("", values | ({"timezone": timezone} if timezone else {}))]}


def _ev_growth(example: Case, periods: int | None) -> list[float]:
    ev_growth = example.growth_paths[0].ev_growth
    if periods is None:
        return ev_growth
    step = ev_growth[-1] / ev_growth[0]
    return [round(step**period, 2) for period in range(min(periods, MAX_PERIODS))]


def _sized(grid: Grid, file: Path, year: Year, ev_growth: float) -> Sizing:
    factors = year.load_mw / year.load_mw.max()
    sizing = size_feeder(grid, file, factors, ev_growth) if grid.feeder else None
    sizing = sizing or size_for(grid, float(factors.min()), ev_growth)
    if sizing is None:
        raise InputError(
            f"{file}: loads: the grid is past its limits even at a quarter of its load; check the "
            "file's units and ratings with `evsite inspect`"
        )
    if not sizing.fleet:
        raise InputError(f"{file}: loads: at their peak they leave no room for a charging station")
    return sizing
