"""Reading all that a new case will hold, so that nothing is written if any of it is wrong."""

from dataclasses import dataclass
from typing import Any

from evsite.inputs.case import Case
from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.case_file import with_overrides
from evsite.inputs.readers.grids.formats import read_draft, read_grid
from evsite.inputs.readers.grids.tap_changers import with_tap_changers
from evsite.inputs.readers.roads.places import loaded_buses, read_places
from evsite.inputs.readers.series.year import read_year
from evsite.inputs.readers.stations.formats import read_stations
from evsite.inputs.readers.stations.listed import StationList
from evsite.inputs.readers.tariffs import read_tariff
from evsite.inputs.schema.base import known_timezone
from evsite.inputs.schema.drivers import Roads
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.year import Year
from evsite.starter.examples import example_profiles
from evsite.starter.given import Given, check_there, with_hint
from evsite.starter.ties import Tie, tie_stations


@dataclass(frozen=True)
class Read:
    year: Year
    grid: Grid  # the user's, or else the example's
    has_periods: bool  # the user's loads say how many there are
    stations: tuple[StationList, list[Tie]] | None
    tariff_notes: tuple[str, ...]


def read_given(example: Case, given: Given, timezone: str | None) -> Read:
    """Raises the problems of all files together. Roads need the sites, and so come later."""
    problems, grid, stations = Problems(), None, None
    tariff_notes: tuple[str, ...] = ()
    with problems.collect():
        year = _read_year(example, given, timezone)
    with problems.collect():
        grid, has_periods = _read_grid(example, given)
    check_there(given, ["roads"], problems)
    if source := given.stations:
        with problems.collect():
            try:
                listed = read_stations(source)
            except InputError as error:
                raise with_hint(error, "stations") from None
            stations = (listed, tie_stations(listed, grid, source)) if grid else None
    if given.tariff:
        with problems.collect():
            tariff_notes = read_tariff(example.model_copy(update={"tariff": given.tariff})).notes
    problems.raise_any()
    assert grid is not None
    return Read(year, grid, has_periods, stations, tariff_notes)


def try_roads(roads: Roads | None, grid: Grid, sites: list[str]) -> tuple[int, list[str]]:
    """The number of zones, and notes. Refuses roads that do not lie over the grid."""
    if roads is None:
        return len(loaded_buses(grid)[0]), []
    try:
        places = read_places(roads, grid, list(dict.fromkeys(sites)))
    except InputError as error:
        raise with_hint(error, "roads") from None
    return len(places.zones), list(places.notes)


def _read_year(example: Case, given: Given, timezone: str | None) -> Year:
    problems = Problems()
    check_there(given, ["load", "weather"], problems)
    try:
        if timezone is not None:
            known_timezone(timezone)
    except ValueError as error:
        problems.add(f"timezone: {error}")
    problems.raise_any()
    sources = example_profiles(example) | given.profiles
    # Without wind and PV, so that weather with only one of them is not refused.
    settings: dict[str, Any] = {"profiles": sources, "timezone": timezone, "wind": None, "pv": None}
    try:
        year = read_year(with_overrides(example, settings))
    except InputError as error:
        raise with_hint(error, "load", "weather") from None
    if example.has_rooftop_pv and year.irradiance_w_m2 is None:
        raise InputError(
            f"{sources['weather']['file']}: has no irradiance, which the example's rooftop PV needs"
        )
    return year


def _read_grid(example: Case, given: Given) -> tuple[Grid, bool]:
    if given.grid is None:
        assert example.grid is not None
        return read_grid(example.grid, example.horizon.periods), False
    try:
        draft = read_draft(given.grid, None)
    except InputError as error:
        raise with_hint(error, "grid") from None
    return with_tap_changers(draft.finish(), draft, None), draft.has_periods
