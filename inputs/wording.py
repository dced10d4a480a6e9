"""Lists and counts, as messages and notes write them."""

from collections.abc import Iterable


def listing(names: Iterable[object], most: int = 12) -> str:
    """The names with commas between, cut short after `most`."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
