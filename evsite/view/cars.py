"""Where on the map a car is drawn."""

from cmath import phase, rect
from math import pi, sqrt

from evsite.agents.track import Spell, Spot
from evsite.inputs.types.town import AWAY_NAME
from evsite.view.scene import SIZE_PX, Scene
from evsite.view.ways import Ways

# Steps of these fill a square evenly (Roberts's R2 sequence), and so a disc.
ANGLE_STEP, AREA_STEP = 0.7548776662, 0.5698402910
LANE_PX = 3.5
CENTRE = complex(*SIZE_PX / 2)


class Cars:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._ways = scene, Ways(scene.roads)

    def point(self, number: int, spell: Spell, time_h: float) -> complex | None:
        """None off the map, and in a station's queue or on its plugs, which its sign shows."""
        is_over = time_h >= spell.end_h
        if spell.state != "driving" or is_over:
            is_at_station = spell.destination.station is not None and not is_over
            there = None if is_at_station else self._disc(spell.destination)
            return there and there[0] + there[1] * _berth(number)
        start, end = self._disc(spell.origin), self._disc(spell.destination)
        progress, berth = spell.progress(time_h), _berth(number)
        if start and start == end:  # a round trip through the zone
            return start[0] + start[1] * berth * rect(1, 2 * pi * progress)
        if start and end:
            return self._ways.point(start[0], end[0], progress) + LANE_PX * berth
        if start and spell.destination.zone == AWAY_NAME:
            return _outward(start[0], berth, progress)
        if end and spell.origin.zone == AWAY_NAME:
            return _outward(end[0], berth, 1 - progress)
        return None

    def _disc(self, spot: Spot) -> tuple[complex, float] | None:
        if spot.station is None:
            return self._scene.zones.get(spot.zone)
        point = self._scene.stations.get(spot.station)
        return None if point is None else (point, LANE_PX)


def _berth(number: int) -> complex:
    """A car's own place in a disc of radius 1."""
    return rect(sqrt((0.5 + number * AREA_STEP) % 1), 2 * pi * number * ANGLE_STEP)


def _outward(start: complex, berth: complex, progress: float) -> complex:
    """Away from the centre, and past the edge by the end."""
    heading = phase(start - CENTRE) + berth.real
    return start + rect(progress * 2 * abs(CENTRE), heading)
