"""The keys that have a slider."""

from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import NamedTuple

from evsite.analysis.report.wording import clock
from evsite.inputs.case import Case

Value = float | None

SHARES = [percent / 100 for percent in range(0, 101, 5)]
FLEET_FACTORS = (0.1, 0.25, 0.5, 0.75, 1.25, 1.5, 2, 3, 5)
# Even the smallest fleet can be scaled as if it had this many.
LEAST_SCALED_FLEET = 20
TIMERS_H = (None, *range(24))
PATIENCES_MIN = (0, 5, 10, 15, 20, 30, 45, 60, 90, 120)
SHIFTS_C = range(-40, 21, 5)


class Knob(NamedTuple):
    """A slider moves along `stops`. The case's own value is one, so that it is never rounded."""

    key: str
    name: str
    stops: list[Value]
    start: int
    word: Callable[[float], str]

    def label(self, stop: int) -> str:
        value = self.stops[stop]
        return f"{self.name}: {'none' if value is None else self.word(value)}"


def knobs_of(case: Case, *, has_stations: bool) -> list[Knob]:
    def knob(key: str, name: str, usual: Iterable[Value], word: Callable[[float], str]) -> Knob:
        own = attrgetter(key)(case)
        stops = sorted({own, *usual}, key=lambda value: (value is not None, value))
        return Knob(key, name, stops, stops.index(own), word)

    sizes = [round(max(case.fleet.size, LEAST_SCALED_FLEET) * factor) for factor in FLEET_FACTORS]
    knobs = [
        knob("fleet.size", "Fleet size", sizes, "{:,}".format),
        knob("fleet.home_charging_share", "Plug at home", SHARES, _percent),
        knob("fleet.home_timer_h", "Timer at home", TIMERS_H, clock),
    ]
    if case.travel:
        knobs += [
            knob("fleet.work_charging_share", "Plug at work", SHARES, _percent),
            knob("travel.temperature_shift_c", "Colder or warmer", SHIFTS_C, "{:+g} °C".format),
        ]
    else:
        knobs += [knob("fleet.reserve_soc", "Reserve", SHARES[:11], _percent)]
    if has_stations:
        knobs += [
            knob("choice.patience_min", "Patience", PATIENCES_MIN, "{:g} min".format),
            knob("choice.sees_queues_share", "See live queues", SHARES, _percent),
        ]
    return knobs


def settings_of(knobs: list[Knob], stops: Mapping[str, int]) -> dict[str, Value]:
    """Only the keys that differ from the case's."""
    moved = [knob for knob in knobs if stops.get(knob.key, knob.start) != knob.start]
    return {knob.key: knob.stops[stops[knob.key]] for knob in moved}


def _percent(share: float) -> str:
    return f"{100 * share:g}%"
