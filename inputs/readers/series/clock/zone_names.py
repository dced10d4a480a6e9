"""Time zones as headers and cells name them."""

import re
from dataclasses import dataclass
from functools import cache
from zoneinfo import available_timezones

# Each clock's standard offset in hours, the names of its standard time, of its summer time and
# of the two together, and a zone that keeps it.
_CLOCKS = (
    (0, "wet", "west", "", "Europe/Lisbon"),
    (0, "", "bst", "", "Europe/London"),
    (1, "cet mez", "cest mesz", "", "Europe/Brussels"),
    (2, "eet oez", "eest oesz", "", "Europe/Athens"),
    (-5, "est", "edt", "ept et eastern", "America/New_York"),
    (-6, "cst", "cdt", "cpt ct central", "America/Chicago"),
    (-7, "mst", "mdt", "mpt mt mountain", "America/Denver"),
    (-8, "pst", "pdt", "ppt pt pacific", "America/Los_Angeles"),
    (-9, "akst", "akdt", "", "America/Anchorage"),
    (9.5, "acst", "acdt", "", "Australia/Adelaide"),
    (10, "aest", "aedt", "aet", "Australia/Sydney"),
    (12, "nzst", "nzdt", "nzt", "Pacific/Auckland"),
)
# Abbreviations that mean one offset wherever they are used, or that US exports use.
ZONE_OFFSETS_H: dict[str, float] = {
    **{"z": 0, "utc": 0, "gmt": 0, "hst": -10, "brt": -3, "sast": 2, "msk": 3, "wib": 7},
    **{"awst": 8, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "pkt": 5, "ict": 7, "myt": 8, "pht": 8},
    **{"wat": 1, "cat": 2, "eat": 3, "art": -3, "cot": -5, "npt": 5.75},
    **{name: hours for hours, standard, *_ in _CLOCKS for name in standard.split()},
    **{name: hours + 1 for hours, _, summer, *_ in _CLOCKS for name in summer.split()},
}
_REGIONS = {name: zone for _, *names, zone in _CLOCKS for name in " ".join(names).split()}
SEVERAL_MEANINGS = ("ist", "ast", "adt", "gst")
_WORDS = "|".join(sorted({*ZONE_OFFSETS_H, *_REGIONS, *SEVERAL_MEANINGS} - {"z"}))
_AREAS = "africa|america|asia|atlantic|australia|europe|indian|pacific|etc|us|canada"
_SPELT_OUT = {"central european": "ce", "eastern european": "ee", "western european": "we"}
_SPELT_OUT |= {"eastern": "e", "central": "c", "mountain": "m", "pacific": "p"}

# What a zone adds to the end of a column's normalised name.
ZONE_IN_NAME = (
    rf"(?:_(?:in_)?(?:(?:{_AREAS})_\w+|(?:{_WORDS})(?:_(?:{_WORDS}|european|standard|time))*))?"
    r"(?:(?:_plus|_minus)?_\d\d?(?:_?\d\d?)?h?(?<!_\d))?(?:(?<=utc|gmt)(?:_plus|_minus)?_?\d)?"
)
_OFFSET = re.compile(
    r"(?:(?:utc|gmt)[ _]*|[(\[ ])(?P<sign>[+-]|plus|minus)[ _]*(?P<h>[01]?\d)"
    r"(?:[:h_]?(?P<min>[0-5]\d)|[.,](?P<part>\d\d?))?(?!\d)"
)


@dataclass(frozen=True)
class NamedZone:
    """A zone, an offset, both for a name like CET that is used for either, or neither."""

    label: str
    zone: str | None = None
    offset_s: int | None = None


def zone_in(text: str) -> NamedZone | None:
    """The zone that a header or a cell names, if any."""
    written, text = text, " ".join(text.lower().replace("−", "-").replace("–", "-").split())
    if re.search(rf"(?:{_AREAS})[/_]", text):
        flat = f"_{_flatten(text)}_"
        if found := [name for key, name in _zones().items() if key in flat]:
            return NamedZone(name := max(found, key=len), name)
    if (match := _OFFSET.search(f" {text}")) and int(match["h"]) <= 14:
        minutes = int(match["min"] or round(60 * float(f"0.{match['part'] or 0}")))
        offset_s = (int(match["h"]) * 60 + minutes) * 60
        offset_s *= -1 if match["sign"] in ("-", "minus") else 1
        return NamedZone(offset_label(offset_s), offset_s=offset_s)
    if unclear := re.search(r"(?:utc|gmt)[ _+-]*[1-9]\d?(?!\d)", text):
        return NamedZone(unclear[0].upper())
    for long, short in _SPELT_OUT.items():
        text = re.sub(rf"{long} standard", short + "st", text.replace(f"{long} time", short + "t "))
    words = re.findall(rf"(?<![^\W\d_])(?:{_WORDS})(?![^\W\d_])", text)
    words = [word for word in words if word != "et" or not re.search(r"et[ _]heure", text)]
    return _from_abbreviations(list(dict.fromkeys(words))) if words else _in_brackets(written)


def offset_label(offset_s: int) -> str:
    hours, minutes = divmod(abs(offset_s) // 60, 60)
    return f"UTC{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}" if offset_s else "UTC"


def _from_abbreviations(words: list[str]) -> NamedZone:
    label = "/".join(words).upper()
    region = next((_REGIONS[word] for word in words if word in _REGIONS), None)
    offsets_h = {ZONE_OFFSETS_H.get(word) for word in words}
    if len(offsets_h) > 1 or (offset_h := offsets_h.pop()) is None:
        return NamedZone(label, region)
    return NamedZone(label, region, round(offset_h * 3600))


def _in_brackets(text: str) -> NamedZone | None:
    """A place, as in (Tokyo time), or an abbreviation that is not known."""
    if place := re.search(r"(?i)[(\[](?!local|standard)([a-z ]+?) (?:local )?time[)\]]", text):
        city = {"beijing": "shanghai", "uk": "london"}.get(place[1].lower(), _flatten(place[1]))
        zone = next((name for key, name in _zones().items() if key.endswith(f"_{city}_")), None)
        return NamedZone(place[0][1:-1], zone)
    unknown = re.search(r"[(\[](?!LS?T|START)([A-Z]{2,4}T)[)\]]", text)
    return NamedZone(unknown[1]) if unknown else None


def _flatten(text: str) -> str:
    return re.sub(r"[^a-z\d+-]+", "_", text.lower())


@cache
def _zones() -> dict[str, str]:
    return {f"_{_flatten(name)}_": name for name in sorted(available_timezones()) if "/" in name}
