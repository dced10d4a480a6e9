"""One moment of a model, as plain values that can be drawn while the model moves on."""

from collections import Counter, defaultdict
from typing import NamedTuple

from evsite.commands.fleet_model import FleetModel
from evsite.inputs.schema.drivers import WEEKDAYS
from evsite.inputs.types.town import AWAY_NAME
from evsite.view.cars import Cars
from evsite.view.load import Load

# More would slow the browser, and hide each other. All are counted.
MOST_CARS_DRAWN = 5000


class StationUse(NamedTuple):
    bus: str
    plugs: int
    charging: int
    waiting: int


class Frame(NamedTuple):
    time_h: float
    days: int
    first_weekday: int  # Monday is 0
    states: dict[str, Counter[str]]  # by group
    away: int
    points: dict[str, list[complex]]  # by state
    stations: list[StationUse]
    load: Load

    @property
    def totals(self) -> Counter[str]:
        return sum(self.states.values(), Counter())

    def weekday(self, day: int) -> str:
        return WEEKDAYS[(self.first_weekday + day) % 7].capitalize()


def frame_of(model: FleetModel, cars: Cars, load: Load) -> Frame:
    states = {group.name: Counter[str]() for group in model.groups}
    points: dict[str, list[complex]] = defaultdict(list)
    charging, away, time_h = Counter[str | None](), 0, model.time_h
    for driver in model.drivers:
        state, spell = driver.state, driver.spell
        states[driver.group][state] += 1
        place = spell.supply.place if spell.supply and state == "charging" else None
        if place == "station":
            charging[driver.station] += 1
        point = None
        if place != "away" and driver.number < MOST_CARS_DRAWN:
            point = cars.point(driver.number, spell, time_h)
        if point is not None:
            points[state].append(point)
        # A car that has come in keeps the zone `away` while it is at a station.
        away += place == "away" or (driver.zone == AWAY_NAME and driver.station is None)
    stations = [StationUse(s.bus, s.plugs, charging[s.bus], s.waiting) for s in model.stations]
    first_weekday = WEEKDAYS.index(model.setup.case.fleet.first_weekday or "monday")
    return Frame(time_h, model.setup.days, first_weekday, states, away, points, stations, load)
