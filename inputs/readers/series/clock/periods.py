"""Times given as a date and the number of a step in that day, as markets count them."""

import re

import numpy as np

from evsite.inputs.arrays import Ints
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.numerals import is_number
from evsite.inputs.readers.files.tables import Table, as_text, normalise
from evsite.inputs.readers.series.clock import zones
from evsite.inputs.readers.series.clock.stamps import DAY_S, HOUR_S, format_stamp

PERIOD_NAMES = (
    r"(?:settlement|sett|trading|delivery)_?(?:period|interval)|period[eo]?|interval|sp|tp|isp|ptu"
    r"|half_?hour|quarter_?hour|viertelstunde"
)
_STEPS_S = (3600, 1800, 900, 600, 300)


def counts_periods(table: Table, column: str) -> bool:
    """Whether the column numbers steps. Hours do so only where a day has a 25th."""
    texts = {as_text(cell) for cell in table.cells(column)}
    if re.fullmatch(PERIOD_NAMES, normalise(column)):
        return 2 * sum(map(is_number, texts)) > len(texts)
    return "25" in texts and all(re.fullmatch(r"0?[1-9]|1\d|2[0-5]", text) for text in texts)


def period_starts_s(
    table: Table, column: str, day_s: Ints, own_zone: str | None, case_zone: str | None
) -> tuple[Ints, int]:
    """What the clocks show as each period starts, and the periods' length."""
    number = table.numbers(column, low=1, high=300, whole=True).astype(np.int64)
    days_s, day = np.unique(day_s, return_inverse=True)
    last = np.zeros(len(days_s), dtype=np.int64)
    np.maximum.at(last, day, number)
    usual = np.sort(last)[len(last) // 2]
    steps_s = _STEPS_S[normalise(column).startswith(("sett", "sp", "half")) :]
    step_s = next(step for step in steps_s if usual * step <= DAY_S + HOUR_S)
    since_s = (number - 1) * step_s
    wall_s = day_s + since_s
    likely = [zone for zone in (case_zone, "Europe/London" * (step_s == 1800)) if zone]
    for at in np.flatnonzero(last * step_s != DAY_S).tolist():
        rows, length_s = day == at, int(last[at]) * step_s
        tried = [own_zone] if own_zone else [*likely, "Europe/Brussels", *zones.all_zones()]
        if abs(length_s - DAY_S) != HOUR_S:
            tried = []
        midnight_s = int(days_s[at])
        if zone := next((z for z in tried if zones.day_length_s(midnight_s, z) == length_s), None):
            start_s = midnight_s - zones.wall_clock_offsets_s(days_s[at : at + 1], zone)
            wall_s[rows] = zones.to_wall_clock(start_s + since_s[rows], zone)
        elif length_s > DAY_S:
            raise InputError(
                f"{table.where(int(np.argmax(rows & (since_s >= DAY_S))))}: "
                f"{format_stamp(midnight_s)[:10]} has {last[at]} periods, but a day has "
                f"{DAY_S // step_s}, or {HOUR_S // step_s} more on the day that clocks go back"
            )
    return wall_s, step_s
