"""The text of a first case around a user's grid, with each assumption marked."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from evsite.inputs.case import Case
from evsite.inputs.errors import listing
from evsite.inputs.readers.roads.town import MOST_DISTRICTS
from evsite.inputs.schema.planning import Generation, Model
from evsite.inputs.types.geometry import bus_points
from evsite.inputs.types.grid import Grid
from evsite.starter.catalogue import LEVELS, PER_EUR, Catalogue
from evsite.starter.existing import REMARK, Existing
from evsite.starter.sizing import USUAL_BAND_PU, Sizing, Units

CREDITS_FILE = "SOURCES.md"
HEADING = """\
# A first case, written by `evsite init`. It runs as it stands: evsite run case.toml
# ASSUMED marks a guess that suits your grid. EXAMPLE marks a figure from the example bus24.
# DEFAULT marks a published figure. Replace all with your own before you rely on the plan.
"""


@dataclass(frozen=True)
class Entry:
    """Some keys, and the remark above them. Users' text goes only in the values."""

    remark: str
    values: Mapping[str, Any]
    row_of: str = ""  # the list of tables in which it starts one


Sections = dict[str, list[Entry]]


def render(sections: Sections) -> str:
    """The section named "" holds the keys at the top."""
    return "\n".join([HEADING, *_lines(sections, 100)])


def commented_out(sections: Sections, remark: str) -> str:
    lines = [f"# {line}".rstrip() for line in _lines(sections, 98)[:-1]]
    return "\n".join([f"# {remark}", "", *lines, ""])


def _lines(sections: Sections, width: int) -> list[str]:
    lines = []
    for name, entries in sections.items():
        lines += [f"[{name}]"] if name else []
        for entry in entries:
            lines += ["", f"[[{name}.{entry.row_of}]]"] if entry.row_of else []
            lines += [f"# {line}" for line in textwrap.wrap(entry.remark, width - 2)]
            lines += [_line(key, value, width) for key, value in entry.values.items()]
        lines.append("")
    return lines


def _line(key: str, value: Any, width: int) -> str:
    """A long list of notes or of tables gets a line for each."""
    item = as_toml(value)
    if key in ("notes", "chargers") and len(f"{key} = {item.as_string()}") > width:
        item.multiline(True)
    return f"{key} = {item.as_string()}"


def as_toml(value: Any) -> Any:
    """The value on one line, tables included."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: as_toml(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(as_toml, value))
        return array
    is_whole = isinstance(value, float) and value.is_integer()
    return tomlkit.item(int(value) if is_whole else value)


def grid_sections(
    example: Case,
    grid: Grid,
    own: dict[str, dict[str, Any]],
    sizing: Sizing,
    ev_growth: list[float],
    existing: Existing | None,
    zones: int,
) -> Sections:
    """All that depends on the grid. `own` has the keys for the user's files, by flag."""
    horizon = example.horizon.model_dump() | {"periods": len(ev_growth), "ev_growth": ev_growth}
    sections = {
        "horizon": [Entry("EXAMPLE: the periods, the interest and the fleet's growth.", horizon)],
        "economics": list(_economics(example)),
        "grid": list(_grid(grid, own["grid"], sizing, len(ev_growth))),
        "stations": list(_stations(example, grid, sizing, existing)),
        "fleet": list(_fleet(sizing)),
        "travel": [
            Entry(
                "ASSUMED: drivers live, work and stop where the load is, and their days are like "
                "those of the US travel survey, raised to this many km a year. Add `file` for your "
                "own diaries, and `places` for homes and jobs.",
                {"model": "survey", "annual_km": 13000},
            )
        ],
    }
    for name, section, units in (
        ("wind", example.wind, sizing.wind),
        ("pv", example.pv, sizing.pv),
    ):
        if section:
            sections[name] = list(_generation(section, units))
    if "tariff" in own:
        remark = "Your tariff: what a station pays. The plan weighs its demand charges."
        sections["tariff"] = [Entry(remark, own["tariff"])]
    pieces = Entry(
        "Losses are sized by each line's flow, since imported ratings are often placeholders.",
        {"pieces": "flow"},
    )
    if "roads" in own:
        roads = [Entry("Your roads.", own["roads"])]
        if "speed_kmh" not in own["roads"]:
            roads.append(Entry("ASSUMED: the speed where a road gives none.", {"speed_kmh": 30}))
        return sections | {"roads": roads, "model": [pieces, _zones(zones, own["roads"])]}
    if np.isnan(bus_points(grid)).any():
        paper = Entry(
            "ASSUMED: the grid has no map, so the plan uses the paper's formulation, which "
            "ignores where drivers are and how long they queue. To plan for them, add [roads] "
            "with a file, and remove this key.",
            {"formulation": "paper"},
        )
        return sections | {"model": [paper, pieces]}
    straight = Entry(
        "ASSUMED: drivers are where the load is, and a route is the straight line between two "
        "buses times a detour factor. For real roads add `file`: streets, GraphML or a table.",
        {"speed_kmh": 30, "detour_factor": 1.3},
    )
    return sections | {"roads": [straight], "model": [pieces, _zones(zones, {})]}


def profile(role: str, own: dict[str, Any] | None, example: dict[str, Any]) -> Entry:
    if own is None:
        source = example | {"file": Path(example["file"]).name}
        remark = f"EXAMPLE: a year of {role} from elsewhere; see {CREDITS_FILE}."
        return Entry(remark, {role: source})
    shape = " Only its shape is used; the grid gives each bus its size." if role == "load" else ""
    return Entry(f"Your {role}.{shape}", {role: own})


def charger_for(example: Case, sizing: Sizing) -> dict[str, Any]:
    like = min(example.stations.chargers, key=lambda charger: abs(charger.kw - sizing.plug_kw))
    return {
        "name": like.name if like.kw == sizing.plug_kw else f"ac{sizing.plug_kw}",
        "kw": sizing.plug_kw,
        "cost": round(like.cost * sizing.plug_kw / like.kw),
        "max_per_site": sizing.max_per_site,
    }


def reinforcement_section(catalogue: Catalogue | None) -> Sections:
    if catalogue is None:
        return {}
    section, currency = catalogue.section, catalogue.currency
    entries = [
        Entry(
            f"ASSUMED: the plan may add any of these to the grid, up to {LEVELS[-1].most_kv} kV. "
            f"The costs are old German ones, at {PER_EUR[currency]:.2f} {currency} to the euro; "
            "yours may be several times as high.",
            {},
        )
    ]
    if section.existing_r_ohm_per_km:
        remark = (
            "ASSUMED: where the file gives no length, a line is as long as its resistance over "
            "this figure. Half the figure doubles what a cable costs."
        )
        entries.append(Entry(remark, section.model_dump(include={"existing_r_ohm_per_km"})))
    for key in ("lines", "transformers"):
        for one in getattr(section, key):
            remark = f"DEFAULT: {catalogue.sources[one.name]}"
            entries.append(Entry(remark, one.model_dump(exclude_none=True), key))
    return {"reinforcement": entries}


def assumptions(sections: Sections) -> list[str]:
    """The guesses, for the summary."""
    return [
        f"{name}: {entry.remark.removeprefix('ASSUMED: ')}"
        for name, entries in sections.items()
        for entry in entries
        if entry.remark.startswith("ASSUMED")
    ]


def _economics(example: Case) -> Iterator[Entry]:
    yield Entry("EXAMPLE: prices and CO2.", example.economics.model_dump(exclude_none=True))


def _grid(grid: Grid, keys: dict[str, Any], sizing: Sizing, periods: int) -> Iterator[Entry]:
    yield Entry("ASSUMED: the file's loads are those of the year's peak hour.", keys)
    low, high = sizing.v_range_pu
    band = "a band of 5% either way"
    if sizing.band_pu != USUAL_BAND_PU:
        band = "the usual band of 0.95 to 1.05 pu is WIDENED, since it leaves no room"
    is_past = low < sizing.band_pu[0] or high > sizing.band_pu[1]
    past = " Where a phase is past the band already, the plan may not make it worse." * is_past
    yield Entry(
        f"ASSUMED: {band}. Without cars, voltages run from {low:.4f} to {high:.4f} pu.{past}",
        dict(zip(("v_min_pu", "v_max_pu"), sizing.band_pu, strict=True)),
    )
    growth = "no load growth" + (", beyond the table's own" if len(grid.load_mw) > 1 else "")
    if sizing.load_scale < 1:
        growth += (
            f". The loads are CUT to {sizing.load_scale:.0%}, because the grid has no room at "
            "their full size, even with a few reinforcements; `evsite inspect` shows where. With "
            "a load_growth of 1, the plan says what they need, if [reinforcement] is enough"
        )
    if sizing.reinforced:
        growth += (
            f". The loads leave NO ROOM in what feeds bus {listing(sizing.reinforced)}, so the "
            "band, sites and fleet are those of a grid that is reinforced there"
        )
    yield Entry(f"ASSUMED: {growth}.", {"load_growth": [sizing.load_scale] * periods})


def _stations(
    example: Case, grid: Grid, sizing: Sizing, existing: Existing | None
) -> Iterator[Entry]:
    room = f" The median site has about {sizing.room_mw:.2g} MW to spare."
    yield Entry(
        f"ASSUMED: {len(sizing.sites)} of the {len(grid.buses):,} buses are candidate sites, "
        f"spread over the load where the grid has room.{room * math.isfinite(sizing.room_mw)} To "
        "change them, edit stations.buses; more make a slower run. `evsite headroom` gives each "
        "bus's room.",
        {"buses": sizing.sites},
    )
    costs = example.stations.model_dump(include={"site_cost", "operating_share"})
    yield Entry("EXAMPLE: the cost of a site.", costs)
    if existing and existing.file:
        yield Entry(REMARK, {"file": existing.file})
    yield Entry(
        "ASSUMED: plugs that suit the grid and the fleet, at the example's cost for each kW.",
        {"chargers": [charger_for(example, sizing), *(existing.chargers if existing else [])]},
    )


def _zones(zones: int, roads: dict[str, Any]) -> Entry:
    most = Model().max_zones
    each = "are those of roads.zones" if "zones" in roads else "are the buses with load"
    told = f"ASSUMED: the {zones:,} zones {each}, and charging while parked loads each one's bus."
    if zones > MOST_DISTRICTS:
        told += f" Trips between them are routed by way of up to {MOST_DISTRICTS} districts."
    if zones > most:
        told += f" To choose sites, the planner merges them to {most}; the drivers keep them all."
    told += " A higher model.max_zones is finer and slower, and travel.places gives your own zones."
    return Entry(told, {"max_zones": most})


def _fleet(sizing: Sizing) -> Iterator[Entry]:
    yield Entry(
        f"ASSUMED: a fleet of the paper's cars that suits a load of {sizing.load_mw:.3g} "
        "MW and the room left at its peak. It is at most 1,000, so that a run is quick.",
        {"size": sizing.fleet},
    )
    yield Entry(
        "ASSUMED: a driver with no plug ahead fills up to about 80% at a station.",
        {"target_soc": [0.7, 0.9]},
    )
    shares = {"home": 0.7, "work": 0.2, "destination": 0.05}
    keys = {
        f"{at}_charging_share": share * bool(sizing.slow_plug_kw) for at, share in shares.items()
    }
    if not sizing.slow_plug_kw:
        cause = "some load buses have no room for one at the grid's peak"
        yield Entry(f"ASSUMED: NO driver has a plug where the car stands, since {cause}.", keys)
        return
    yield Entry(
        "ASSUMED: who has a plug where the car stands, and its power. The share at home decides "
        "how many need a station, so find out yours.",
        keys | {f"{at}_kw": sizing.slow_plug_kw for at in shares},
    )


def _generation(example: Generation, units: Units) -> Iterator[Entry]:
    yield Entry(
        "ASSUMED: the sites with the most room, and units that fit them, at the example's cost "
        f"for each MW. Up to {units.unit_mw * units.max_total:.3g} MW may be built.",
        {
            "buses": units.buses,
            "unit_mw": units.unit_mw,
            "unit_cost": round(example.unit_cost * units.unit_mw / example.unit_mw),
            "max_per_bus": units.max_per_bus,
            "max_total": units.max_total,
        },
    )
    kept = {"om_cost_per_mwh", "co2_t_per_mwh", "power_factor", "capability_qp"}
    yield Entry("EXAMPLE: upkeep, CO2 and reactive power.", example.model_dump(include=kept))
