"""Numbers and lists as a reader would write them."""

import math
from collections.abc import Sequence
from numbers import Real

MISSING = "–"


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def number(value: float | None, digits: int = 4) -> str:
    """To `digits` significant figures, but with every figure before the point."""
    if value is None or not is_number(value):
        return MISSING
    if abs(value) < 1e-12:
        return "0"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")


def whole(value: float | None) -> str:
    return number(round(value)) if value is not None and is_number(value) else MISSING


def fixed(value: float | None, decimals: int = 1) -> str:
    return f"{value:,.{decimals}f}" if is_number(value) else MISSING


def large(value: float) -> str:
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{number(value / size)} {word}"
    return whole(value)


def percent(share: float | None, target: float | None = None) -> str:
    """To a tenth, or finer where that would pass for none, for all, or for `target`."""
    if share is None or not is_number(share):
        return MISSING
    marks = [mark for mark in (0, 1, target) if mark is not None and mark != share]
    decimals = 3
    while decimals < 6 and round(share, decimals) in marks:
        decimals += 1
    return f"{share:.{decimals - 2}%}"


def brief_percent(share: float, digits: int = 4) -> str:
    return f"{number(100 * round(share, 8), digits)}%"


def count(amount: float, noun: str) -> str:
    return f"{number(amount)} {noun}{'' if amount == 1 else 's'}"


def listing(items: Sequence[str], most: int = 12) -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def shorten(text: str, most: int) -> str:
    """Both ends are kept, since long names tend to differ in the last characters."""
    if len(text) <= most:
        return text
    tail = (most - 1) // 2
    return f"{text[: most - 1 - tail]}…{text[-tail:]}"


def clock(hour: float) -> str:
    minutes = round(hour * 60)
    return f"{minutes // 60:02}:{minutes % 60:02}"
