"""The weather formats that pvlib reads: EPW, TMY2, TMY3, NSRDB and PVGIS."""

import io
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.readers.series.clock.stamps import DAY_S, HOUR_S, format_stamp, years_of
from evsite.inputs.readers.series.clock.times import Times
from evsite.inputs.readers.series.readings import NSRDB_WIND_HEIGHT_M, Readings

_PVLIB_NAMES = {"wind": "wind_speed", "irradiance": "ghi", "temperature": "temp_air"}
_EPW_FILLERS = {"wind": 999.0, "irradiance": 9999.0, "temperature": 99.9}
_STARTS = {
    "EPW": r"(?i)\s*LOCATION *,.*\n\s*DESIGN CONDITIONS",
    "TMY2": r" \d{5} .{22} .. +-?\d+ [NS][ \d]+[EW][ \d]+\n",
    "TMY3": r"\d+,.*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),",
    "NSRDB": r"Source,Location ID,.*\n.*\nYear,Month,Day,Hour,Minute,",
    "PVGIS": r'Latitude \(decimal degrees\):|\s*\{\s*"(?:inputs|outputs)"\s*:',
}
# What each row of a format without a header starts like, to tell where a file is damaged.
_ROWS = {
    "EPW": (8, r"\d{4},(?:\d\d?,){4}[^,]*(?:, *[-+\d.eE]+ *){16}"),
    "TMY2": (1, r" \d{8}[-\dA-Z? ]{133}"),
}


def published_format(text: str) -> str | None:
    """The format, if the text starts as its publisher writes it."""
    return next((name for name, start in _STARTS.items() if re.match(start, text[:20_000])), None)


def has_header(name: str, text: str) -> bool:
    """Whether a file of this format can be read as a table too."""
    return name not in _ROWS and not text.lstrip().startswith("{")


def read_published(name: str, text: str, path: Path) -> Readings | None:
    """The file as pvlib reads it. None where it cannot and the file is still a table."""
    from pvlib import iotools

    is_table = has_header(name, text)
    try:
        with warnings.catch_warnings(action="ignore"):
            readings = _READERS[name](iotools, text, path)
    except Exception as error:  # pvlib passes on whatever pandas raises
        if not is_table:
            place = _damaged_line(name, text)
            cause = str(error).partition("\n")[0][:100]
            raise InputError(f"{path}: {place}is not valid {name} ({cause})") from None
        return None
    # pvlib knows a column by its exact name, and the table reader by any spelling.
    return None if is_table and len(readings.values) < len(_PVLIB_NAMES) else readings


def _damaged_line(name: str, text: str) -> str:
    if name not in _ROWS:
        return ""
    skip, row = _ROWS[name]
    lines = [(at, line) for at, line in enumerate(text.split("\n"), 1) if line.strip()][skip:]
    return next((f"line {at}: " for at, line in lines if not re.match(row, line)), "")


def _readings(
    name: str, path: Path, wall_s: Ints, offset_h: float, values: dict[str, Floats], **facts: Any
) -> Readings:
    years = years_of(wall_s)
    if years.min() < 1900 or years.max() > 2200:
        raise ValueError("one of its years is impossible")
    if not (abs(offset_h) <= 14 and abs(facts.get("site_offset_h", 0)) <= 14):
        raise ValueError("its time zone is impossible")
    if not abs(facts["latitude"]) <= 90:
        raise ValueError("its latitude is impossible")
    times = Times(wall_s, np.full(len(wall_s), round(offset_h * HOUR_S)), name == "TMY3")
    return Readings(
        name, times, values, lambda row: f"{path}: {format_stamp(wall_s[row])}", **facts
    )


def _values(frame: Any) -> dict[str, Floats]:
    return {
        kind: frame[name].to_numpy(float) for kind, name in _PVLIB_NAMES.items() if name in frame
    }


def _seconds(stamps: Any) -> Ints:
    return np.asarray(stamps.tz_localize(None), dtype="datetime64[s]").astype(np.int64)


def _read_epw(iotools: Any, text: str, path: Path) -> Readings:
    lines = [line for line in text.split("\n") if line.strip()]
    frame, site = iotools.read_epw(io.StringIO("\n".join(lines)))
    values = {
        kind: np.where(column >= _EPW_FILLERS[kind], np.nan, column)
        for kind, column in _values(frame).items()
    }
    start_s, minute = _seconds(frame.index), frame["minute"].to_numpy(np.int64)
    if len(minutes := np.unique(minute)) > 1:  # several rows an hour, each named by its end
        start_s = start_s + (minute - minutes[0]) * 60
    # PVGIS writes the site's zone above hours that are UTC.
    from_pvgis = re.search("ECMWF/ERA,unknown|Irradiance Time Offset", "".join(lines[:8]))
    offset_h = 0 if from_pvgis else site["TZ"]
    facts = {"latitude": site["latitude"], "site_offset_h": site["TZ"]}
    return _readings("EPW", path, start_s, offset_h, values, **facts)


def _read_tmy2(iotools: Any, text: str, path: Path) -> Readings:
    # pvlib takes only a path, and splits the header at the spaces in a city's name.
    header, *rows = (line for line in text.split("\n") if line.strip())
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "site.tm2")
        copy.write_text("\n".join([f"0 site {header[30:]}", *rows]), encoding="ascii")
        frame, site = iotools.read_tmy2(copy)
    values = {  # wind and temperature are in tenths
        kind: frame[name].where(frame[name] != filler).to_numpy(float) / scale
        for kind, name, filler, scale in (
            ("wind", "Wspd", 999, 10),
            ("irradiance", "GHI", 9999, 1),
            ("temperature", "DryBulb", 9999, 10),
        )
    }
    facts = {"latitude": site["latitude"], "site_offset_h": site["TZ"]}
    return _readings("TMY2", path, _seconds(frame.index), site["TZ"], values, **facts)


def _read_tmy3(iotools: Any, text: str, path: Path) -> Readings:
    frame, site = iotools.read_tmy3(io.StringIO(text), map_variables=True)
    values = {kind: np.where(v == -9900, np.nan, v) for kind, v in _values(frame).items()}
    # In a leap year pvlib moves the midnight that ends 28 February to 1 March.
    moved = frame["Date (MM/DD/YYYY)"].str.startswith("02/28").to_numpy(bool)
    moved = moved & (frame.index.month == 3) & frame.index.is_leap_year
    end_s = _seconds(frame.index) - DAY_S * moved
    facts = {"latitude": site["latitude"], "site_offset_h": site["TZ"]}
    return _readings("TMY3", path, end_s, site["TZ"], values, **facts)


def _read_nsrdb(iotools: Any, text: str, path: Path) -> Readings:
    frame, site = iotools.read_nsrdb_psm4(io.StringIO(text), map_variables=True)
    facts = {"latitude": site["latitude"], "site_offset_h": site["Local Time Zone"]}
    facts |= {"instants": True, "wind_height_m": NSRDB_WIND_HEIGHT_M}
    values = {kind: np.where(v == -9999, np.nan, v) for kind, v in _values(frame).items()}
    return _readings("NSRDB", path, _seconds(frame.index), site["Time Zone"], values, **facts)


def _read_pvgis(iotools: Any, text: str, path: Path) -> Readings:
    form = "json" if text.lstrip().startswith("{") else "csv"
    if "time(UTC)" in text:
        frame, site = iotools.read_pvgis_tmy(io.BytesIO(text.encode()), form, map_variables=True)
    else:
        frame, site = iotools.read_pvgis_hourly(io.StringIO(text), form, map_variables=True)
    if form == "csv" and len(frame) != len(re.findall(r"(?m)^\d{8}:", text)):
        raise ValueError("pvlib stopped before the last row")
    values = _values(frame)
    parts = ["poa_global"] if "poa_global" in frame else [n for n in frame if n.startswith("poa_")]
    tilted = "irradiance" not in values and len(parts) in (1, 3)
    if tilted:
        values["irradiance"] = frame[parts].to_numpy(float).sum(axis=1)
    latitude = float(site["inputs"].get("location", site["inputs"])["latitude"])
    facts = {"latitude": latitude, "instants": True, "tilted": tilted, "wind_height_m": 10.0}
    facts["states_height"] = True  # as WS10m
    return _readings("PVGIS", path, _seconds(frame.index), 0, values, **facts)


_READERS: dict[str, Callable[[Any, str, Path], Readings]] = {
    "EPW": _read_epw,
    "TMY2": _read_tmy2,
    "TMY3": _read_tmy3,
    "NSRDB": _read_nsrdb,
    "PVGIS": _read_pvgis,
}
