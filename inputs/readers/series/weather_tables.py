"""Weather under a header: plain tables, Open-Meteo, Renewables.ninja, and any export saved anew."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.numerals import parse_number
from evsite.inputs.readers.files.sheets import Sheet, sheet_of
from evsite.inputs.readers.files.tables import Table, find_table, normalise
from evsite.inputs.readers.series import times
from evsite.inputs.readers.series.readings import NSRDB_WIND_HEIGHT_M, Readings
from evsite.inputs.readers.series.stamps import HOUR_S
from evsite.inputs.readers.series.zones import is_utc, is_zone
from evsite.inputs.schema.profiles import WeatherSource

# Each unit as a header spells it, with the factor and then the shift that give ours.
_UNITS = {
    "wind": {
        "m_?s(?:_1)?|mps": (1.0, 0.0),
        "km_?h|kph": (1 / 3.6, 0.0),
        "mp_?h": (0.44704, 0.0),
        "kn|kts?|knots": (1852 / 3600, 0.0),
    },
    "irradiance": {"wh?_?m_?2": (1.0, 0.0), "kw_?m_?2": (1000.0, 0.0)},
    "temperature": {
        "(?:deg_?)?c|celsius": (1.0, 0.0),
        "(?:deg_?)?f|fahrenheit": (5 / 9, -160 / 9),
        "k|kelvin": (1.0, -273.15),
    },
}
_NAMES = {
    "wind": r"wind(?:_?speed)?|ws|wspd|windgeschwindigkeit",
    "irradiance": r"irradiance|ghi|g_h|shortwave_radiation(?:_instant)?|radiation_surface|swgdn"
    r"|global_horizontal(?:_irradiance)?|solar_(?:ir)?radia(?:nce|tion)|globalstrahlung"
    r"|allsky_sfc_sw_dwn|(?P<tilted>g_i|poa_global|global_tilted_irradiance(?:_instant)?)",
    "temperature": r"(?:air_)?temp(?:erature?)?(?:_air)?|t(?=2m)|dry_?bulb",
}
_COLUMNS = {
    kind: re.compile(
        rf"(?:{names})(?:_?(?:at_)?(?P<height>\d+)_?m)?(?:_(?P<unit>{'|'.join(_UNITS[kind])}))?"
    )
    for kind, names in _NAMES.items()
}
_PVGIS_PARTS = ("gb_i", "gd_i", "gr_i")
_FILLERS = (-9900, -9999, -999)
_HUB_HEIGHT_M = 100


def is_weather_column(name: str) -> bool:
    return name in _PVGIS_PARTS or any(pattern.fullmatch(name) for pattern in _COLUMNS.values())


def read_weather_table(source: WeatherSource, sheets: list[Sheet] | None = None) -> Readings:
    """The readings of a table, with what its title rows say of the site and the clock."""
    table = _find(source, sheets)
    clock = times.time_columns(table, source.columns, prefer_utc=True)
    table = _without_legend(table, clock[0])
    table.check_widths()
    readings = Readings("table", times.read_times(table, clock), {}, table.where)
    _read_title(table, readings)
    for kind in _COLUMNS:
        if column := _choose_column(table, kind, source):
            readings.values[kind] = _read_column(table, column, kind, source, readings)
    if "irradiance" not in readings.values and all(map(table.has, _PVGIS_PARTS)):
        parts = [table.numbers(name, blank=math.nan) for name in _PVGIS_PARTS]
        readings.values["irradiance"], readings.tilted = np.sum(parts, axis=0), True
    return readings


def _find(source: WeatherSource, sheets: list[Sheet] | None) -> Table:
    chosen = {normalise(name) for name in source.columns.values()}

    def fit(names: list[str]) -> float:
        count = sum(is_weather_column(name) or name in chosen for name in names)
        if count and times.may_head_series(names, source.columns):
            return count + any(map(times.is_time_column, names))
        return 0.5 if count and len(names) > 1 else 0

    if (table := find_table(source, fit, sheets)) is None:
        raise InputError(
            f"{source.file}: no row names columns of weather; name them `time`, `wind_m_s`, "
            "`irradiance_w_m2` and `temperature_c`, or give their names in the `columns` option"
        )
    return table


def _without_legend(table: Table, clock: str) -> Table:
    """PVGIS explains its columns below the data, and Open-Meteo adds its daily table there."""
    cells = table.cells(clock)
    ends = re.compile(r"[A-Za-z][\w()]*:\s.*|PVGIS .*|time")
    end = next((row for row, cell in enumerate(cells) if ends.fullmatch(str(cell))), None)
    if end and _site_facts(table).keys() & {"latitude", "latitude_decimal_degrees"}:
        return table.part([row < end for row in range(len(cells))])
    return table


def _site_facts(table: Table) -> dict[str, str]:
    """Title rows hold names above values, or `name: value`."""
    facts: dict[str, str] = {}
    for names, values in zip(table.title, [*table.title[1:], []], strict=False):
        if "latitude" in map(normalise, names):
            facts |= zip(map(normalise, names), values, strict=False)
        elif ":" in names[0]:
            name, _, value = " ".join(names).partition(":")
            facts[normalise(name)] = value.strip()
    return facts


def _number(text: str | None, limit: float) -> float | None:
    value = parse_number((text or "").replace(",", "."), ".")
    return value if value is not None and abs(value) <= limit else None


def _read_title(table: Table, readings: Readings) -> None:
    facts = _site_facts(table)
    readings.latitude = _number(facts.get("latitude") or facts.get("latitude_decimal_degrees"), 90)
    title = " ".join(" ".join(row) for row in table.title)
    offset_h: float | None = None
    if "utc_offset_seconds" in facts:
        # Open-Meteo keeps one offset all year, and gives the sunshine of the hour before.
        readings.format, readings.times = "Open-Meteo", replace(readings.times, ending=True)
        offset_h = _stated_offset(table, facts["utc_offset_seconds"], HOUR_S)
        readings.zone = facts.get("timezone")
    elif "local_time_zone" in facts:
        readings.format, readings.instants = "NSRDB", True
        offset_h = _stated_offset(table, facts.get("time_zone"))
        readings.site_offset_h = _number(facts["local_time_zone"], 14)
        readings.wind_height_m = NSRDB_WIND_HEIGHT_M
    elif table.has("date_mm_dd_yyyy") and table.has("time_hh_mm"):
        station = next((row for row in table.title if row[0].isdigit()), []) + [""] * 5
        readings.format, readings.times = "TMY3", replace(readings.times, ending=True)
        offset_h = readings.site_offset_h = _stated_offset(table, station[3])
        readings.latitude = _number(station[4], 90)
    elif table.has("t2m") and any(name in table.columns for name in ("g_h", "g_i", "gb_i")):
        readings.format, readings.instants, offset_h = "PVGIS", True, 0
    elif "renewables.ninja" in title.lower() or table.has("radiation_surface"):
        readings.format, offset_h = "Renewables.ninja", 0
        _read_ninja_title(title, readings)
    if readings.zone and (is_utc(readings.zone) or not is_zone(readings.zone)):
        readings.zone = None
    if offset_h is not None and readings.times.offset_s is None:
        offsets_s = np.full(len(table), round(offset_h * HOUR_S))
        readings.times = replace(readings.times, offset_s=offsets_s)


def _stated_offset(table: Table, text: str | None, per_hour: int = 1) -> float:
    offset = _number(text, 14 * per_hour)
    if offset is None:
        raise InputError(f"{table.header_place}: the lines above give no valid time zone offset")
    return offset / per_hour


def _read_ninja_title(text: str, readings: Readings) -> None:
    zones = re.findall(r'(?i)local.time(?: in |"*: *"*)([\w/+-]+)', text)
    readings.zone = next(filter(is_zone, zones), None)
    if latitude := re.search(r'\blat"*: *"*(-?[\d.]+)', text):
        readings.latitude = _number(latitude[1], 90)
    if height := re.search(r'\bheight"*: *"*([\d.]+)', text):
        readings.wind_height_m = _number(height[1], 1000) or None


def _choose_column(table: Table, kind: str, source: WeatherSource) -> str | None:
    """Of several winds the one nearest a hub; horizontal irradiance before tilted."""
    for role, name in source.columns.items():
        if role == kind:
            return name
    matches = [match for name in table.columns if (match := _COLUMNS[kind].fullmatch(name))]
    wanted_m = (source.wind_height_m or _HUB_HEIGHT_M) if kind == "wind" else 0

    def unsuited(match: re.Match[str]) -> tuple[bool, float]:
        tilted = bool(match.groupdict().get("tilted"))
        return tilted, abs(float(match["height"] or 0) - wanted_m)

    return min(matches, key=unsuited)[0] if matches else None


def _read_column(
    table: Table, column: str, kind: str, source: WeatherSource, readings: Readings
) -> Floats:
    header = normalise(table.header(column))
    known = _COLUMNS[kind].fullmatch(normalise(column))
    if kind == "wind" and known and known["height"]:
        readings.wind_height_m = float(known["height"]) or None
    if kind == "irradiance":
        readings.tilted = bool(known and known["tilted"])
    spelled = normalise(source.wind_unit) if kind == "wind" and source.wind_unit else header
    units = [
        scaling
        for unit, scaling in _UNITS[kind].items()
        if re.search(rf"(?:^|_)(?:{unit})$", spelled)
    ]
    if not units and kind == "wind" and readings.format == "table":
        readings.notes.append(
            f"{table.header(column)} names no unit and is read as m/s (option `wind_unit`)."
        )
    factor, shift = units[0] if units else (1.0, 0.0)
    values = table.numbers(column, blank=math.nan)
    return np.where(np.isin(values, _FILLERS), np.nan, values * factor + shift)


def open_meteo_sheet(source: WeatherSource, document: dict[str, Any]) -> Sheet:
    """Open-Meteo's JSON, laid out as its CSV is."""
    hourly, units = document["hourly"], document.get("hourly_units")
    if not isinstance(hourly, dict) or not all(isinstance(c, list) for c in hourly.values()):
        raise InputError(f"{source.file}: hourly: must hold a list for each quantity")
    if len({len(column) for column in hourly.values()}) != 1 or not isinstance(units, dict):
        raise InputError(f"{source.file}: hourly: needs lists of one length, and `hourly_units`")
    site = ("latitude", "utc_offset_seconds", "timezone")
    title = [site, [document.get(name) for name in site]]
    names = [name if name == "time" else f"{name} ({units.get(name, '')})" for name in hourly]
    return sheet_of(f"{source.file}: hour", names, zip(*hourly.values(), strict=True), title)
