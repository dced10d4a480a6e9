"""The user's own files, with the options that `--set` gives them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from evsite.inputs.errors import InputError, Problems, suggest
from evsite.inputs.keys import Document, assign, explain
from evsite.inputs.readers.files.text import read_bytes
from evsite.inputs.readers.series.describe import with_options
from evsite.inputs.readers.stations.options import StationSource
from evsite.inputs.schema.base import Section
from evsite.inputs.schema.drivers import Roads
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.schema.tariff import TariffSection

Checked = TypeVar("Checked", bound=Section)

# By flag: the key of its file's entry, and the other keys that say how to read it.
KEYS = {
    "grid": ("grid.file", r"grid\.(?:crs|nominal_kv)"),
    "load": ("profiles.load", ""),
    "weather": ("profiles.weather", ""),
    "roads": ("roads.file", r"roads\.(?!file\b)[\w.]+"),
    "stations": ("stations", ""),
    "tariff": ("tariff.file", r"tariff\.demand_interval_min"),
}


@dataclass(frozen=True)
class Given:
    """Each is None, or empty, where its file is not given."""

    paths: dict[str, Path]  # by flag
    profiles: dict[str, dict[str, Any]]
    grid: GridSection | None
    roads: Roads | None
    stations: StationSource | None
    tariff: TariffSection | None


def gather(
    files: Mapping[str, str | Path | None], series: str | None, overrides: Mapping[str, Any]
) -> Given:
    paths = {flag: Path(path).absolute() for flag, path in files.items() if path is not None}
    if series is not None and "load" not in paths:
        raise InputError("series: chooses among the series of a load file; give that file too")
    document: Document = {}
    for flag, path in paths.items():
        assign(document, f"{KEYS[flag][0]}.file", path, "--set")
    if series is not None:
        document["profiles"]["load"]["series"] = series
    for key, value in overrides.items():
        assign(document, _allowed(key, paths), value, "--set")
    problems = Problems()
    given = Given(
        paths,
        document.get("profiles", {}),
        _section(GridSection, "grid", document, problems),
        _section(Roads, "roads", document, problems),
        _station_source(document.get("stations"), problems),
        _section(TariffSection, "tariff", document, problems),
    )
    problems.raise_any()
    return given


def check_there(given: Given, flags: list[str], problems: Problems) -> None:
    for path in filter(None, map(given.paths.get, flags)):
        with problems.collect():
            read_bytes(path, 1)


def with_hint(error: InputError, *flags: str) -> InputError:
    """The readers' messages name an option, but not how `init` takes it."""
    keys = ", or ".join(f"{KEYS[flag][0]}.NAME=VALUE" for flag in flags)
    hint = [f"Give a file's option as --set {keys}."] * ("option" in str(error))
    return InputError(*error.problems, *hint)


def _allowed(key: str, paths: dict[str, Path]) -> str:
    plain = key.replace("stations.file.", "stations.")
    for flag, (entry, others) in KEYS.items():
        if plain and re.fullmatch(rf"{re.escape(entry)}\.(?!file$)\w+(?:\.\w+)?|{others}", plain):
            if flag in paths:
                return plain
            raise InputError(f"--set {key}: `init` sets only the options of your own {flag}")
    raise InputError(
        f"--set {key}: `init` sets only the options of your own load or weather, or of your grid, "
        "roads, stations or tariff, such as profiles.load.decimal, grid.crs or "
        "stations.max_distance_km; edit the rest in the case that it writes"
    )


def _section(
    kind: type[Checked], name: str, document: Document, problems: Problems
) -> Checked | None:
    try:
        return kind.model_validate(document[name]) if name in document else None
    except ValidationError as error:
        for details in error.errors():
            details["loc"] = (name, *details["loc"])
            problems.add(f"--set {explain(details)}")
        return None


def _station_source(options: dict[str, Any] | None, problems: Problems) -> StationSource | None:
    known = [name for name in StationSource.model_fields if name != "file"]
    unknown = sorted(set(options or ()) - {"file", *known})
    for name in unknown:
        problems.add(
            f"--set stations.{name}: `init` sets only the options of your list of stations"
            + (suggest(name, known) or f": {', '.join(known)}")
        )
    if options and not unknown:
        with problems.collect():
            return with_options(StationSource, options)
    return None
