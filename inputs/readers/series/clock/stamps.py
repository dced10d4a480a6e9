"""Dates and times as people and programs spell them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.sheets import Cell
from evsite.inputs.readers.series.clock.zone_names import SEVERAL_MEANINGS, ZONE_OFFSETS_H

HOUR_S = 3600
DAY_S = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH_DAYS = 25569

_NAME = rf"(?P<m>{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR = r"(?P<y>\d{4}|\d\d)(?![\d:])"
_DATES = [
    re.compile(r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?" + pattern, re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)(?!\d)",
        r"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)[-/.]" + _YEAR,
        rf"(?P<d>\d\d?)\.?[ -]?{_NAME},?[ -]?{_YEAR}",
        rf"{_NAME} (?P<d>\d\d?),? {_YEAR}",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
    )
]
_TIME = re.compile(
    r"(?:(?P<h>\d\d?)(?:[:h.]?(?P<min>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?)?)"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?(?![a-z]))"
    r" ?(?:(?P<zone>[a-z]+)(?![a-z/])|\((?P<utc>utc|gmt)\))?"
    r" ?(?:(?P<sign>[+-])(?P<zh>[01]?\d):?(?P<zm>[0-5]\d)?)?"
    # Only a remark: ENTSO-E adds "(CET)" just where the clocks change.
    r"(?: ?(?:\([\w /]+\)|\[[\w/+-]+\]|[a-z]+/[\w/+-]+))?",
    re.ASCII,
)
# How the hour that comes twice is marked: 02:00 DST, 02:00*, 02X, or 2A:00 and 2B:00.
_REPEAT_MARK = re.compile(r" ?(?:\(?dst\)?|\*|x)$|(?<=\d)[ab](?=:|$)")


class _UnreadableError(ValueError):
    """One cell is not a time."""


def format_stamp(wall_s: int) -> str:
    return str(np.datetime64(int(wall_s), "s"))[:16].replace("T", " ")


def years_of(wall_s: Ints) -> Ints:
    since_1970: Ints = wall_s.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64)
    return since_1970 + 1970


def looks_like_stamp(cell: Cell) -> bool:
    return isinstance(cell, str) and _match_date(_tidy(cell)) is not None


def only_dates(cells: Sequence[Cell]) -> bool:
    """Whether a column leaves the time of day to another: all of its own times are midnight."""
    for text in map(_tidy, cells[:200]):
        if match := _match_date(text):
            with suppress(_UnreadableError):
                if _time_of_day(_after_date(text, match))[0]:
                    return False
    return True


def parse_stamps(
    cells: Sequence[Cell], where: Callable[[int], str], name: str, day_first: bool | None
) -> tuple[Ints, Floats]:
    """Seconds since 1970 on the clock as written, and each UTC offset in seconds (or NaN)."""
    texts = [_tidy(cell) for cell in cells]
    dates = [_match_date(text) for text in texts]
    if day_first is None:
        day_first = _settle_order(dates, where, name)
    return _parse_all(cells, where, name, lambda row: _stamp(texts[row], dates[row], day_first))


def parse_times_of_day(
    cells: Sequence[Cell], where: Callable[[int], str], name: str
) -> tuple[Ints, Floats]:
    """Seconds since midnight, from clock times, hours or a spreadsheet's fractions of a day."""
    texts = [_tidy(cell) for cell in cells]
    numbers = [text.replace(",", ".") for text in texts]
    if all(re.fullmatch(r"[01](\.\d+)?(e-\d+)?", text, re.ASCII) for text in numbers) and any(
        0 < float(text) < 1 for text in numbers
    ):
        seconds = np.round(np.array(numbers, dtype=float) * DAY_S).astype(np.int64)
        return seconds, np.full(len(cells), np.nan)
    return _parse_all(cells, where, name, lambda row: _time_of_day(texts[row].removesuffix(".0")))


def _parse_all(
    cells: Sequence[Cell],
    where: Callable[[int], str],
    name: str,
    parse: Callable[[int], tuple[int, float]],
) -> tuple[Ints, Floats]:
    walls, offsets, problems = [], [], []
    for row, cell in enumerate(cells):
        try:
            wall_s, offset_s = parse(row)
        except _UnreadableError:
            fault = f"'{str(cell)[:60]}' is not a time; write it like 2024-01-31 13:00"
            problems.append(f"{where(row)}: {name} {'is empty' if cell == '' else fault}")
        else:
            walls.append(wall_s)
            offsets.append(offset_s)
    if problems:
        raise InputError(*problems)
    return np.array(walls, dtype=np.int64), np.array(offsets, dtype=np.float64)


def _tidy(cell: Cell) -> str:
    """Lower case with single spaces; of an interval, its start."""
    if not isinstance(cell, str):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("–", "-").replace("−", "-")
    text = " ".join(cell.lower().split())
    return re.sub(r"(?<=utc|gmt) ([+-]) ", r"\1", text).partition(" - ")[0]


def _match_date(text: str) -> re.Match[str] | None:
    for pattern in _DATES:
        if match := pattern.match(text):
            return match
    return None


def _settle_order(
    dates: list[re.Match[str] | None], where: Callable[[int], str], name: str
) -> bool:
    """Whether the day comes first, judged from the dates that can be read in only one way."""
    open_dates = {row: match for row, match in enumerate(dates) if match and match.re is _DATES[1]}
    day_first = sum(int(match["a"]) > 12 for match in open_dates.values())
    month_first = sum(int(match["b"]) > 12 for match in open_dates.values())
    if day_first or month_first:
        return day_first >= month_first
    for row, match in open_dates.items():
        if int(match["a"]) != int(match["b"]) and match["mark"] != ".":
            raise InputError(
                f"{where(row)}: {name} '{match[0]}' could have its day or its month first; "
                "set the `day_first` option"
            )
    return True


def _stamp(text: str, match: re.Match[str] | None, day_first: bool) -> tuple[int, float]:
    if match is None:
        return _from_number(text)
    if match.re is _DATES[1]:
        day, month = (match["a"], match["b"]) if day_first else (match["b"], match["a"])
    else:
        day, month = match["d"], match["m"]
    seconds, offset_s = _time_of_day(_after_date(text, match))
    return _days(match["y"], month, day) * DAY_S + seconds, offset_s


def _after_date(text: str, date_match: re.Match[str]) -> str:
    return text[date_match.end() :].lstrip("t:,_ ") or "0"


def _from_number(text: str) -> tuple[int, float]:
    """A spreadsheet's day number, or Unix time in seconds or milliseconds."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        raise _UnreadableError from None
    if 20_000 <= number < 80_000:
        return round((number - _SPREADSHEET_EPOCH_DAYS) * DAY_S), np.nan
    for per_second in (1, 1000):
        if 3e8 <= number / per_second < 4e9:
            return round(number / per_second), 0.0
    raise _UnreadableError


@lru_cache(maxsize=4096)
def _days(year: str, month: str, day: str) -> int:
    number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    if not 1900 <= number <= 2200:
        raise _UnreadableError
    try:
        month_number = int(month) if month.isdigit() else _MONTHS.index(month) + 1
        return date(number, month_number, int(day)).toordinal() - _EPOCH
    except ValueError:
        raise _UnreadableError from None


@lru_cache(maxsize=4096)
def _time_of_day(text: str) -> tuple[int, float]:
    text = re.sub(r"\(((?:utc|gmt) ?[+-][\d:]+)\)$", r"\1", _REPEAT_MARK.sub("", text))
    if not (match := _TIME.fullmatch(text)):
        raise _UnreadableError
    hour, minute = int(match["h"]), int(match["min"] or 0)
    second = round(float((match["s"] or "0").replace(",", ".")))
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = hour * HOUR_S + minute * 60 + second
    if minute > 59 or second > 60 or seconds > DAY_S:
        raise _UnreadableError
    if match["sign"]:
        offset_s = int(match["zh"]) * HOUR_S + int(match["zm"] or 0) * 60
        return seconds, -offset_s if match["sign"] == "-" else offset_s
    if not match["zone"] or match["zone"] in SEVERAL_MEANINGS:
        return seconds, 0.0 if match["utc"] else np.nan
    if match["zone"] not in ZONE_OFFSETS_H:
        raise _UnreadableError
    return seconds, ZONE_OFFSETS_H[match["zone"]] * HOUR_S
