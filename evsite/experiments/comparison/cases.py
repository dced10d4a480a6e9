"""The keys in which the cases of saved results differ."""

import hashlib
import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from evsite.analysis.results.contents import Contents
from evsite.inputs.case import Case
from evsite.inputs.schema.experiments import BY_PERIOD
from evsite.inputs.schema.tariff import USUAL_INTERVAL_MIN
from evsite.inputs.snapshot import CASE_FILE, contents_hash

# These steer the choice of a plan, or say nothing of it. Any other key changes what a given plan
# costs, or what it must achieve.
STEERING = (
    *("title", "notes", "limits", "loop", "model", "scenarios", "solver", "study", "sweep"),
    *("stations.buses", "wind.buses", "pv.buses", "reinforcement.buses", "battery.buses"),
    "fleet.traced_drivers",
)
STEERING_ENDINGS = (".max_per_site", ".max_per_bus", ".max_total")
RULE_ENDINGS = ("choice.model", "fleet.charging_rule")
TAPS = "grid.tap_control"
HASH_CHARACTERS = 12


@dataclass(frozen=True)
class File:
    """Equal by its contents alone."""

    sha256: str

    def __str__(self) -> str:
        return f"file {self.sha256[:HASH_CHARACTERS]}"


@dataclass(frozen=True, eq=False)
class Settings:
    """A case as it was run, by the dotted keys that `--set` takes."""

    case: Case
    written: dict[str, Any]
    effective: dict[str, Any]  # with the defaults that depend on other keys

    def differs(self, other: "Settings", key: str) -> bool:
        both = ((self.written, other.written), (self.effective, other.effective))
        return all(mine.get(key) != theirs.get(key) for mine, theirs in both)

    def offers_all_of(self, other: "Settings") -> bool:
        """Whether any reinforcement or battery of the other's is the same thing, at the same cost,
        here."""
        return self._offers_reinforcement_of(other) and self._offers_battery_of(other)

    def _offers_battery_of(self, other: "Settings") -> bool:
        keys = (key for key in self.written | other.written if key.startswith("battery."))
        return other.case.battery is None or not any(
            changes_the_test(key) and self.differs(other, key) for key in keys
        )

    def _offers_reinforcement_of(self, other: "Settings") -> bool:
        mine, theirs = self.case.reinforcement, other.case.reinforcement
        if not (theirs and theirs.entries):
            return True
        if not mine or (
            theirs.lines and mine.existing_r_ohm_per_km != theirs.existing_r_ohm_per_km
        ):
            return False
        offered = [entry.model_dump() for entry in mine.entries.values()]
        return all(entry.model_dump() in offered for entry in theirs.entries.values())

    def text(self, key: str) -> str | None:
        value = self.effective.get(key)
        if isinstance(value, str | File):
            return str(value)
        return None if value is None else json.dumps(value, ensure_ascii=False, default=str)


def settings_of(result: Contents) -> Settings | None:
    """None if its case was edited after the run, or is not one that this release reads."""
    text, hashes = result.files.get(CASE_FILE, b""), result.summary.get("input_hashes", {})
    if hashlib.sha256(text).hexdigest() != hashes.get(CASE_FILE):
        return None
    try:
        # The schema fills in the keys that the release which saved it did not have.
        case = Case.model_validate(tomllib.loads(text.decode()))
        written = dict(_flat("", case.model_dump(), hashes))
    except (ValueError, KeyError):
        return None
    return Settings(case, written, written | _implied(case))


def differing_keys(cases: Sequence[Settings]) -> list[str]:
    keys = dict.fromkeys(key for case in cases for key in case.written)
    return [key for key in keys if any(a.differs(b, key) for a in cases for b in cases)]


def keys_that_test(cases: Sequence[Settings]) -> list[str]:
    """Those that differ and change the test. A case that offers all the others' reinforcement and
    batteries only widens the choice: each plan would cost and do the same under it."""
    keys = list(filter(changes_the_test, differing_keys(cases)))
    if any(all(map(one.offers_all_of, cases)) for one in cases):
        return [key for key in keys if not key.startswith(("reinforcement.", "battery."))]
    return keys


def changes_the_test(key: str) -> bool:
    """The seed does not: it draws other drivers from the same fleet."""
    steers = any(key == start or key.startswith(f"{start}.") for start in STEERING)
    return not (key == "seed" or steers or key.endswith(STEERING_ENDINGS))


def _flat(key: str, value: Any, hashes: Mapping[str, str]) -> Iterator[tuple[str, Any]]:
    if value and isinstance(value, list) and all(isinstance(item, dict) for item in value):
        named = ((item.get("name", str(n)), item) for n, item in enumerate(value, 1))
        value = {name: item | {"name": None} for name, item in named}
    if isinstance(value, dict):
        for name, item in value.items():
            is_own_file = name == "file" and isinstance(item, Path)
            yield from _flat(key if is_own_file else f"{key}.{name}".lstrip("."), item, hashes)
    elif value not in (None, []) or (key, value) == (TAPS, []):  # which fixes the file's taps
        yield key.replace(".file.file", ".file"), _content(key, value, hashes)


def _content(key: str, value: Any, hashes: Mapping[str, str]) -> Any:
    """A file goes by its contents, and so does a researcher's rule."""
    if isinstance(value, Path):
        return File(contents_hash(value.as_posix(), hashes))
    rule_file = f"{str(value).partition(':')[0]}.py"
    if key.endswith(RULE_ENDINGS) and rule_file in hashes:
        return f"{value}, {File(hashes[rule_file])}"
    return value


def _implied(case: Case) -> dict[str, Any]:
    fleet, grid, steady = case.fleet, case.grid, [1.0] * case.horizon.periods
    implied: dict[str, Any] = {
        "horizon.ev_growth": case.horizon.ev_growth or steady,
        "choice.lost_trip_cost": case.choice.cost_per_lost_trip,
        "fleet.weekend_arrival_shares": fleet.weekend_arrival_shares or fleet.arrival_shares,
        "model.formulation": case.formulation,
        "model.pieces": case.pieces,
        "solver.method": case.solver.method.replace("auto", "decomposition"),
    }
    # A command writes the weekday down if it has read the year, whether or not drivers heed it.
    heeds_weekday = case.travel or fleet.weekend_arrival_shares or fleet.groups
    implied["fleet.first_weekday"] = (fleet.first_weekday or "monday") if heeds_weekday else None
    if case.economics.energy_price_file:
        implied["economics.energy_price_per_mwh"] = None
    if case.tariff:
        implied["tariff.demand_interval_min"] = (
            case.tariff.demand_interval_min or USUAL_INTERVAL_MIN
        )
    if grid:
        implied["grid.load_growth"] = grid.load_growth or steady
        implied["grid.rooftop_pv_mw"] = grid.rooftop_pv_mw or [0.0] * len(steady)
        implied["grid.substation_v_pu"] = grid.substation_v_pu or (None if grid.file else 1.0)
        implied |= {} if grid.file else {TAPS: None}
    for path in case.growth_paths if case.uncertainty else ():
        implied |= {f"uncertainty.paths.{path.name}.{key}": getattr(path, key) for key in BY_PERIOD}
    return implied
