"""The columns of a weather table: which to use, in what unit, and irradiance from its parts."""

import math
import re

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.tables import Table, normalise
from evsite.inputs.readers.series.clock.stamps import HOUR_S
from evsite.inputs.readers.series.clock.times import find_step_s
from evsite.inputs.readers.series.outliers import Series, is_filler
from evsite.inputs.readers.series.readings import QUANTITIES, Readings
from evsite.inputs.schema.profiles import WeatherSource

_AREA = "_?(?:per_)?(?:m_?2|sqm)"
# Energy in a step, as a header spells it, in J/m².
_ENERGIES = {
    f"w_?hr?{_AREA}": HOUR_S,
    f"kw_?hr?{_AREA}": 1e3 * HOUR_S,
    f"j{_AREA}": 1.0,
    f"kj{_AREA}": 1e3,
    f"mj{_AREA}(?:_hr?)?|mj_hr": 1e6,
    "j_?cm_?2": 1e4,
}
# Each unit as a header spells it, with the factor and then the shift that give ours.
_UNITS = {
    "wind": {
        "m_?s(?:_1)?|mps": (1.0, 0.0),
        "km_?(?:p|per_)?h(?:r|our)?(?:_1)?|kph": (1 / 3.6, 0.0),
        "mp_?h|mi(?:les)?_(?:per_)?h(?:r|our)?(?:_1)?": (0.44704, 0.0),
        "kn|kts?|knots": (1852 / 3600, 0.0),
        "ft_s|fps": (0.3048, 0.0),
    },
    "irradiance": {
        f"w{_AREA}": (1.0, 0.0),
        f"kw{_AREA}": (1000.0, 0.0),
        **{unit: (joules, 0.0) for unit, joules in _ENERGIES.items()},
    },
    "temperature": {
        "(?:deg_?)?c|celsius": (1.0, 0.0),
        "(?:deg_?)?f|fahrenheit": (5 / 9, -160 / 9),
        "k|kelvin": (1.0, -273.15),
    },
}
_KNOWN_UNITS = {"fg_lberg": "J/cm²", "gs_10": "J/cm²", "ssrd": "J/m²"}  # DWD's and ERA5's
_NAMES = {
    "wind": r"wind(?:_?speed)?|ws|wspd|windgeschwindigkeit",
    "irradiance": r"irradiance|ghi|g_h|shortwave_radiation|radiation_surface|swgdn|fg_lberg"
    r"|global_horizontal(?:_irradiance)?|(?:solar|global)_?(?:ir)?radia(?:nce|tion)"
    r"|globalstrahlung|allsky_sfc_sw_dwn|(?P<tilted>g_i|poa_global|global_tilted_irradiance)",
    "temperature": r"(?:air_)?temp(?:erature?)?(?:_air)?|t(?=2m)|dry_?bulb",
}
_LIGHT = "(?:ir)?radia(?:nce|tion)"
_PART_NAMES = {
    "poa_direct": r"gb_i|poa_(?:direct|beam)",
    "poa_diffuse": r"poa_diffuse",
    "poa_sky": r"gd_i|poa_sky_diffuse",
    "poa_ground": r"gr_i|poa_ground_diffuse",
    "direct": rf"bhi|gb_h|(?:direct|beam)(?:_horizontal)?(?:_{_LIGHT})?|direktstrahlung"
    rf"|{_LIGHT}_direct(?:_horizontal)?",
    "diffuse": rf"dhi|gd_h|diffuse(?:_horizontal)?(?:_{_LIGHT})?|diffusstrahlung"
    rf"|{_LIGHT}_diffuse(?:_horizontal)?|allsky_sfc_sw_diff",
    "normal": rf"dni|gb_n|direct_normal(?:_{_LIGHT})?|allsky_sfc_sw_dni",
}
_SUMS = (
    ("direct", "diffuse"),
    ("poa_direct", "poa_diffuse"),
    ("poa_direct", "poa_sky", "poa_ground"),
    ("poa_direct", "poa_sky"),
    ("normal", "diffuse"),
)
_ZENITH = re.compile(r"(?:(?:solar|apparent)_)?zenith(?:_angle)?(?:_deg(?:rees?)?)?|sza")
_HEIGHT = re.compile(r"(?<![\d])(\d+)_?m(?:_|$)(?!s(?:_|$))")
_HEIGHT_FT = re.compile(r"(\d+)_?(?:ft|feet)(?:_|$)(?!s(?:_|$))")
_STRANGE_UNIT = re.compile(r"(?i)[(\[]([^)\]]+/[^)\]]+|bft|beaufort|lux|langleys?|ly)[)\]]")
_FRACTION_OF_UNIT = re.compile(r"[(\[](?:in )?(0[.,]0*1) ?[^\d)\]]")
_NEAR_NAMES = {
    "wind": r"^ws\d*_|wind(?!.*(?:dir|gust|richtung))",
    "irradiance": r"^ghi|^ssrd|radia(?:nce|tion)|strahlung",
    "temperature": r"^temp",
}
_HUB_HEIGHT_M = 100
_MOST_KW_M2 = 2
_LEAST_PEAK_W_M2 = 500  # an hour of the brightest sun stays below this in J/cm²


def _pattern(names: str, kind: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?:{names})(?P<instant>_instant)?(?:_?(?:at_)?(?P<height>\d+)_?m)?"
        rf"(?:_(?:{'|'.join(_UNITS[kind])}))?"
    )


_COLUMNS = {kind: _pattern(names, kind) for kind, names in _NAMES.items()}
_PARTS = {part: _pattern(names, "irradiance") for part, names in _PART_NAMES.items()}


def is_weather_column(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (*_COLUMNS.values(), *_PARTS.values()))


def read_columns(table: Table, source: WeatherSource, readings: Readings) -> None:
    """Fill in the values of `readings`, and what their headers say of them."""
    for kind, pattern in _COLUMNS.items():
        chosen = {str(role): name for role, name in source.columns.items()}.get(kind)
        if column := chosen or _choose(table, pattern, kind, source):
            readings.values[kind] = _read(table, [column], kind, source, readings)[0]
            name = normalise(column)
            known = pattern.fullmatch(name)
            if kind == "irradiance":
                readings.tilted = bool(known and known["tilted"])
                readings.sun_at_stamp = "_instant" in name
            elif kind == "wind":
                height = known["height"] if known else (_HEIGHT.findall(name) or [""])[0]
                if feet := _HEIGHT_FT.search(name):
                    height = f"{0.3048 * int(feet[1]):.1f}"
                if height and float(height):
                    readings.wind_height_m, readings.states_height = float(height), True
    if np.isnan(readings.values.get("irradiance", math.nan)).all():
        _add_up_parts(table, source, readings)
    for kind, near in _NEAR_NAMES.items():
        names = [n for n in table.columns if re.search(near, n) and not is_weather_column(n)]
        if names and kind not in readings.values:
            readings.notes.append(
                f"{table.headers[table.columns.index(names[0])]} is not read; if it is the {kind}, "
                "give its name in the `columns` option."
            )


def _choose(table: Table, pattern: re.Pattern[str], kind: str, source: WeatherSource) -> str | None:
    """The wind nearest a hub; horizontal before tilted; a mean before an instant."""
    matches = [match for name in table.columns if (match := pattern.fullmatch(name))]
    wanted_m = (source.wind_height_m or _HUB_HEIGHT_M) if kind == "wind" else 0

    def unsuited(match: re.Match[str]) -> tuple[bool, bool, float]:
        tilted = bool(match.groupdict().get("tilted"))
        return tilted, bool(match["instant"]), abs(float(match["height"] or 0) - wanted_m)

    return min(matches, key=unsuited)[0] if matches else None


def _add_up_parts(table: Table, source: WeatherSource, readings: Readings) -> None:
    found = {part: _choose(table, match, "irradiance", source) for part, match in _PARTS.items()}
    parts = next((parts for parts in _SUMS if all(map(found.get, parts))), ())
    columns = [str(found[part]) for part in parts]
    readings.sun_at_stamp = any("_instant" in column for column in columns)
    upright = _cosine_of_zenith(table, readings) if "normal" in parts else 1.0
    if not parts or upright is None:
        if lone := [table.header(column) for column in found.values() if column]:
            readings.notes.append(
                f"{' and '.join(lone)} cannot give the whole irradiance; add a column `ghi`, or "
                "give `dni` and `dhi` with `solar_zenith`."
            )
        return
    direct, *others = _read(table, columns, "irradiance", source, readings)
    readings.values["irradiance"] = direct * upright + np.sum(others, axis=0)
    # Renewables.ninja gives its parts on the panels.
    readings.tilted = parts[0] == "poa_direct" or columns[0] == "irradiance_direct"
    headers = ", ".join(map(table.header, columns))
    readings.notes.append(f"irradiance is added up from its parts: {headers}.")


def _cosine_of_zenith(table: Table, readings: Readings) -> Floats | None:
    """From a column, or else from the site and the time."""
    times = readings.times
    if column := next(filter(_ZENITH.fullmatch, table.columns), None):
        zenith_deg = table.numbers(column, low=0, high=180, blank=math.nan, notes=readings.notes)
    elif readings.latitude is None or readings.longitude is None or times.offset_s is None:
        return None
    else:
        import pandas as pd
        from pvlib.solarposition import get_solarposition

        half_s = find_step_s(times, table.where) // 2 * (-1 if times.ending else 1)
        middle_s = times.moments_s + half_s * (not (readings.instants or readings.sun_at_stamp))
        moments = pd.to_datetime(middle_s, unit="s", utc=True)
        sun = get_solarposition(moments, readings.latitude, readings.longitude)
        zenith_deg = sun["zenith"].to_numpy(float)
    return np.maximum(np.cos(np.radians(zenith_deg)), 0)


def _read(
    table: Table, columns: list[str], kind: str, source: WeatherSource, readings: Readings
) -> list[Floats]:
    """The columns in the unit of `QUANTITIES`, with NaN for fillers."""
    step_s, real = find_step_s(readings.times, table.where), QUANTITIES[kind]
    option = {"wind": source.wind_unit, "irradiance": source.irradiance_unit}.get(kind)
    written = [table.numbers(name, blank=math.nan, notes=readings.notes) for name in columns]
    highest = float(np.nansum([np.where(is_filler(v), 0, v) for v in written], axis=0).max())
    converted = []
    unsaid: dict[str, list[str]] = {}
    for column, values in zip(columns, written, strict=True):
        header = table.header(column)
        stated = _stated_unit(table, column, kind)
        unit = _unit_of(option, kind) if option else stated
        if stated and unit != stated:
            readings.notes.append(f"{header} is read as {option}, as `{kind}_unit` says.")
        if unit is None and (strange := _STRANGE_UNIT.search(header)):
            way_out = f", or set the `{kind}_unit` option" * (kind != "temperature")
            raise InputError(
                f"{table.header_place}: {header}: the unit {strange[1]} is not known; convert "
                f"the column to {real.unit}{way_out}"
            )
        if unit is None:
            in_kw = kind == "irradiance" and len(values) >= 24 and 0 < highest <= _MOST_KW_M2
            guess = _KNOWN_UNITS.get(normalise(column)) or ("kW/m²" if in_kw else real.unit)
            unit = _unit_of(guess, kind)
            evident = normalise(column) == "ghi" and _LEAST_PEAK_W_M2 < highest < 1400
            if guess != real.unit or (readings.format == "table" and not evident):
                unsaid.setdefault(guess, []).append(header)
        factor, shift = _UNITS[kind][str(unit)]
        if tenths := _FRACTION_OF_UNIT.search(header):
            factor *= float(tenths[1].replace(",", "."))
        ours = values * (factor / step_s if unit in _ENERGIES else factor) + shift
        # 999 W/m² can be true, and so can 99.9 °F; a wind of 99.9 m/s cannot.
        unreal = (ours < real.low) | (ours > (90 if kind == "wind" else real.high))
        fillers = np.flatnonzero((is_filler(values) | (values == 99)) & (unreal | (values <= -999)))
        if len(fillers):
            series = Series(
                header, ours, readings.times.moments_s, step_s, table.where, readings.notes
            )
            series.drop(fillers, f"of {values[fillers[0]]:g} is a filler, and counts as missing")
        converted.append(ours)
    for guess, headers in unsaid.items():
        weak = kind == "irradiance" and guess == real.unit and 0 < highest < _LEAST_PEAK_W_M2
        doubt = f", though {highest:g} is low for the brightest hour" * weak
        hint = f" (option `{kind}_unit`)" * (kind != "temperature")
        readings.notes.append(
            f"{', '.join(headers)}: no unit is named, so it is read as {guess}{doubt}{hint}."
        )
    return converted


def _stated_unit(table: Table, column: str, kind: str) -> str | None:
    """From the header, or from a line above it: `name in unit`, or `name  meaning (unit)`."""
    header = table.header(column)
    said = [header, *re.findall(r"[(\[]([^)\]]+)", header)]
    name = re.escape(header)
    for line in (" , ".join(filter(None, row)) for row in table.title):
        said += re.findall(rf"(?i)(?<!\w){name} in ([^\s,;]+)", line)
        said += re.findall(rf"(?i)^{name}\s.*\((.+)\)$", line)
    return next(filter(None, (_unit_of(text, kind) for text in said)), None)


def _unit_of(text: str, kind: str) -> str | None:
    """The key in `_UNITS` of the unit that the text ends with."""
    spelled = normalise(text)
    return next((unit for unit in _UNITS[kind] if re.search(rf"(?:^|_)(?:{unit})$", spelled)), None)
