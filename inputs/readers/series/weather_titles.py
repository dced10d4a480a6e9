"""What a weather table's publisher says, or is known to mean, of its site and its clock."""

import re
from dataclasses import replace

from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.numerals import parse_number
from evsite.inputs.readers.files.tables import Table, normalise
from evsite.inputs.readers.series.clock.changes import at_offset
from evsite.inputs.readers.series.clock.stamps import HOUR_S
from evsite.inputs.readers.series.clock.zone_names import offset_label
from evsite.inputs.readers.series.clock.zones import is_utc, is_zone
from evsite.inputs.readers.series.readings import NSRDB_WIND_HEIGHT_M, Readings


def site_facts(table: Table) -> dict[str, str]:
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


def read_title(table: Table, clock: list[str], readings: Readings) -> None:
    facts = site_facts(table)
    readings.latitude = _number(facts.get("latitude") or facts.get("latitude_decimal_degrees"), 90)
    readings.longitude = _number(
        facts.get("longitude") or facts.get("longitude_decimal_degrees"), 180
    )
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
    elif "nasa/power" in title.lower():
        readings.format, offset_h = "NASA POWER", _read_power_title(title, readings)
    elif table.has("fg_lberg") and list(map(normalise, clock)) == ["mess_datum"]:
        readings.format, readings.times = "DWD", replace(readings.times, ending=True)
        offset_h = 0
    if readings.zone and (is_utc(readings.zone) or not is_zone(readings.zone)):
        readings.zone = None
    named = readings.times.named
    if offset_h is not None and readings.times.offset_s is None and not (named and named.zone):
        readings.times = at_offset(readings.times, round(offset_h * HOUR_S))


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
        readings.states_height = True


def _read_power_title(text: str, readings: Readings) -> float | None:
    """The clock's offset in hours. NASA's LST is the solar time of the site's 15° of longitude."""
    if site := re.search(r"(?i)latitude\s+(-?[\d.,]+)\s+longitude\s+(-?[\d.,]+)", text):
        readings.latitude, readings.longitude = _number(site[1], 90), _number(site[2], 180)
    if readings.longitude is not None:
        readings.site_offset_h = round(readings.longitude / 15)
    if re.search(r"(?i)\bUTC\b", text):
        return 0
    solar_h = readings.site_offset_h
    at = "" if solar_h is None else f", {offset_label(round(solar_h * HOUR_S))}"
    readings.notes.append(f"times are read as local solar time{at}.")
    return solar_h
