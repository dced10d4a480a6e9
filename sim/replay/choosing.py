"""A driver's choice of station, as `agents.errand`, `agents.travel.detour` and the built-in rules
of `agents.choice` make it."""

from math import exp, inf

from evsite.agents.choice import dislike
from evsite.agents.travel.detour import LEAST_PROGRESS_KM
from evsite.agents.travel.foresight import FULL_ENOUGH_SOC
from evsite.inputs.types.town import AWAY
from evsite.sim.replay.marking import callable_when_compiled, inlined
from evsite.sim.replay.scene import NO_ONE, Record, Scene

# Makes a uniform draw out of the last, for a third choice and beyond.
SCRAMBLE = 8191.618033988749


@inlined
def added_min(scene: Scene, origin: int, district: int, station: int) -> float:
    """The driving that a station adds to the trip."""
    minutes = scene.travel_min[origin, station] + scene.onward_min[district, station]
    return float(max(minutes - scene.direct_min[origin, district], 0.0))


@inlined
def choose(scene: Scene, slot: int) -> int:
    """`NO_ONE` if no station is left, or no attempt."""
    errand = scene.errands[slot]
    need = scene.needs[errand.need]
    if errand.tries >= scene.groups[need.group].attempts:
        return NO_ONE
    count = _offer(scene, slot, need)
    if count and errand.km_left < inf and need.district != AWAY:
        count = _keep_those_on_the_way(scene, errand, need, count)
    if not count:
        return NO_ONE
    if scene.groups[need.group].is_logit:
        return _by_logit(scene, errand, need, count)
    nearest = 0
    for k in range(1, count):
        if scene.weights[k] < scene.weights[nearest]:
            nearest = k
    return int(scene.offered[nearest])


@inlined
def _offer(scene: Scene, slot: int, need: Record) -> int:
    """List those in reach and not yet tried, each with its added minutes. Gives how many."""
    errand, count = scene.errands[slot], 0
    reach_km = errand.soc * need.range_km
    for station in range(len(scene.stations)):
        minutes = added_min(scene, errand.origin, need.district, station)
        is_offered = (scene.distance_km[errand.origin, station] <= reach_km) & (minutes < inf)
        for earlier in range(errand.tries):
            is_offered &= scene.tried[slot, earlier] != station
        scene.offered[count], scene.weights[count] = station, minutes
        count += is_offered
    return count


@callable_when_compiled
def _keep_those_on_the_way(scene: Scene, errand: Record, need: Record, count: int) -> int:
    """Those after which the charge will do, or else the one that is nearest to the end."""
    direct_km = scene.direct_km[errand.origin, need.district]
    reach_km = need.target_soc * need.range_km - (errand.km_left - direct_km)
    kept, nearest, nearest_km = 0, 0, inf
    for k in range(count):
        onward_km = scene.onward_km[need.district, scene.offered[k]]
        if onward_km < nearest_km:
            nearest, nearest_km = scene.offered[k], onward_km
        if onward_km <= reach_km:
            scene.offered[kept], scene.weights[kept] = scene.offered[k], scene.weights[k]
            kept += 1
    if kept:
        return kept
    scene.offered[0] = nearest
    return int(nearest_km < direct_km - LEAST_PROGRESS_KM or errand.soc < FULL_ENOUGH_SOC)


@inlined
def _by_logit(scene: Scene, errand: Record, need: Record, count: int) -> int:
    group, least, total = scene.groups[need.group], inf, 0.0
    weights = group.travel_weight, group.wait_weight, group.charging_weight, group.price_weight
    kwh = (need.target_soc - errand.soc) * scene.cars[need.kind].battery_kwh
    for k in range(count):
        index = scene.offered[k]
        station, per_kwh = scene.stations[index], scene.min_per_kwh[need.kind, index]
        wait_min = (
            station.live_wait_min if need.sees_queues else scene.remembered_min[need.driver, index]
        )
        minutes = scene.weights[k]
        scene.weights[k] = dislike(weights, kwh, minutes, wait_min, per_kwh, station.price_per_kwh)
        least = min(least, scene.weights[k])
    for k in range(count):
        total += exp(least - scene.weights[k])
        scene.weights[k] = total
    chosen, drawn = 0, errand.draw * total
    for k in range(count - 1):
        chosen += scene.weights[k] <= drawn
    errand.draw = errand.draw * SCRAMBLE % 1 if errand.tries else need.second_draw
    return int(scene.offered[chosen])
