"""Each need's story, as `agents.driver` and `sim.stations` tell it: drive, queue, charge, leave.

An errand is known by its slot.
"""

from math import nan

from evsite.agents.errand import learnt
from evsite.inputs.types.charging import ChargeCurve
from evsite.inputs.types.service import is_in_time
from evsite.sim.replay.choosing import added_min, choose
from evsite.sim.replay.events import drop_first, push
from evsite.sim.replay.marking import callable_when_compiled, inlined
from evsite.sim.replay.scene import NO_ONE, Record, Scene
from evsite.sim.stations import live_wait_min, running_stay_min

SETS_OUT, ARRIVES, LOSES_PATIENCE, LEAVES = range(4)
ROUNDING_H = 1e-11
charge_hours = ChargeCurve.hours
SHARED_RULES = (charge_hours, is_in_time, learnt, live_wait_min, running_stay_min)


@callable_when_compiled
def replay(scene: Scene) -> None:
    needs, events = scene.needs, scene.events
    coming = pending = busy = 0  # the next need, the heap's size, and the errands under way
    while coming < len(needs) or pending:
        if coming == len(needs) or (pending and _is_before(events[0], needs[coming].need_h)):
            now_h, slot, kind = events[0].time_h, events[0].code >> 2, events[0].code & 3
            pending = drop_first(events, pending)
        else:
            now_h, slot, kind = needs[coming].need_h, scene.slots[busy], SETS_OUT
            _set_out(scene, scene.errands[slot], coming, now_h)
            coming, busy = coming + 1, busy + 1
        errand, ended = scene.errands[slot], NO_ONE
        if kind == ARRIVES:
            station = scene.stations[errand.station]
            _count_cars(station, 1)
            kind = LOSES_PATIENCE if station.cars > station.plugs else LEAVES
        elif kind == LEAVES:
            ended, slot = slot, _leave(scene, errand)
        elif kind == SETS_OUT or errand.give_up_h == now_h:  # or else it has had its turn since
            if kind == LOSES_PATIENCE:
                _lose_patience(scene, slot, now_h)
            kind, chosen = ARRIVES, choose(scene, slot)
            if chosen == NO_ONE:
                _count(scene, errand, now_h, nan)
                if _comes_back(scene, errand, now_h):
                    kind = SETS_OUT
                else:
                    ended, slot = slot, NO_ONE
            else:
                _drive(scene, slot, chosen, now_h)
        else:
            continue
        if ended != NO_ONE:
            busy -= 1
            scene.slots[busy] = ended
        if slot != NO_ONE:
            pending = push(events, pending, _begin(scene, slot, kind, now_h), slot << 2 | kind)


@inlined
def _is_before(event: Record, need_h: float) -> bool:
    """At one instant, errands end before others begin, and all choose before any arrives."""
    return bool(event.time_h < need_h + (-ROUNDING_H if event.code & 3 == ARRIVES else ROUNDING_H))


@inlined
def _begin(scene: Scene, slot: int, until: int, now_h: float) -> float:
    """Begin what ends in this kind of event. Gives the time of that."""
    if until == LEAVES:
        return _plug_in(scene, scene.errands[slot], now_h)
    if until == LOSES_PATIENCE:
        return _join_queue(scene, slot, now_h)
    return float(scene.errands[slot].arrival_h if until == ARRIVES else scene.errands[slot].need_h)


@inlined
def _set_out(scene: Scene, errand: Record, number: int, need_h: float) -> None:
    need = scene.needs[number]
    errand.need, errand.need_h, errand.origin, errand.tries = number, need_h, need.origin, 0
    errand.soc, scene.most_soc[need.driver] = min(need.soc, scene.most_soc[need.driver]), 1.0
    errand.km_left, errand.draw = need.km_left, need.first_draw
    errand.travel_min, errand.detour_min, errand.give_up_h = 0.0, 0.0, nan


@inlined
def _comes_back(scene: Scene, errand: Record, now_h: float) -> bool:
    """A driver who went without drives down to the reserve, and needs a charge the next day.

    If the record has none then, one is added, at the hour and place of the driver's next.
    """
    need = scene.needs[errand.need]
    if need.was_lost:
        return False
    reserve_soc, day = scene.groups[need.group].reserve_soc, int(errand.need_h / 24)
    scene.most_soc[need.driver] = min(errand.soc, reserve_soc) if errand.tries else reserve_soc
    following = errand.need if errand.need_h < need.need_h else need.following
    next_h = scene.needs[following].need_h
    again_h = max(24 * (day + 1) + next_h % 24, now_h)
    if errand.need_h < next_h < 24 * (day + 2) or again_h >= scene.end_h:
        return False
    _set_out(scene, errand, following, again_h)
    return True


@inlined
def _drive(scene: Scene, slot: int, station: int, now_h: float) -> None:
    errand = scene.errands[slot]
    need, origin = scene.needs[errand.need], errand.origin
    minutes = added_min(scene, origin, need.district, station)
    nearer_km = scene.direct_km[origin, need.district] - scene.onward_km[need.district, station]
    errand.km_left = max(errand.km_left - nearer_km, 0.0)
    errand.soc = max(errand.soc - scene.distance_km[origin, station] / need.range_km, 0.0)
    errand.arrival_h = now_h + scene.travel_min[origin, station] / 60
    errand.detour_min += minutes
    if not errand.tries:
        errand.travel_min, errand.first_arrival_h = minutes, errand.arrival_h
    scene.tried[slot, errand.tries] = station
    errand.tries += 1
    errand.station, errand.origin = station, scene.station_origin[station]


@inlined
def _count_cars(station: Record, change: int) -> None:
    station.cars += change
    station.live_wait_min = live_wait_min(station.cars, station.plugs, station.stay_min)


@inlined
def _join_queue(scene: Scene, slot: int, now_h: float) -> float:
    errand = scene.errands[slot]
    station = scene.stations[errand.station]
    errand.before, errand.after = station.last, NO_ONE
    if station.last == NO_ONE:
        station.first = slot
    else:
        scene.errands[station.last].after = slot
    station.last = slot
    errand.give_up_h = now_h + scene.groups[scene.needs[errand.need].group].patience_h
    return float(errand.give_up_h)


@inlined
def _lose_patience(scene: Scene, slot: int, now_h: float) -> None:
    errand = scene.errands[slot]
    _leave_queue(scene, slot)
    _count_cars(scene.stations[errand.station], -1)
    _remember_wait(scene, errand, now_h)


@inlined
def _leave_queue(scene: Scene, slot: int) -> None:
    errand = scene.errands[slot]
    station, errand.give_up_h = scene.stations[errand.station], nan
    if errand.before == NO_ONE:
        station.first = errand.after
    else:
        scene.errands[errand.before].after = errand.after
    if errand.after == NO_ONE:
        station.last = errand.before
    else:
        scene.errands[errand.after].before = errand.before


@inlined
def _plug_in(scene: Scene, errand: Record, now_h: float) -> float:
    """The weakest free plug that gives the car all it can take, or else the strongest."""
    need, chargers = scene.needs[errand.need], len(scene.charger_kw)
    for charger in range(chargers):
        if scene.free_plugs[errand.station, charger]:
            errand.charger = charger
            if scene.charger_kw[charger] >= scene.cars[need.kind].max_kw:
                break
    scene.free_plugs[errand.station, errand.charger] -= 1
    hours = _hours(scene, errand, need, errand.charger)
    errand.stay_h = hours + scene.groups[need.group].idle_h
    _remember_wait(scene, errand, now_h)
    _count(scene, errand, now_h, hours - _hours(scene, errand, need, chargers))
    return float(now_h + errand.stay_h)


@inlined
def _hours(scene: Scene, errand: Record, need: Record, charger: int) -> float:
    curves, kind = scene.curves, need.kind
    curve = ChargeCurve(
        curves[kind, charger, 0], curves[kind, charger, 1], curves[kind, charger, 2]
    )
    return charge_hours(curve, errand.soc, need.target_soc)


@inlined
def _leave(scene: Scene, errand: Record) -> int:
    """Gives the errand whose turn it is."""
    station = scene.stations[errand.station]
    scene.free_plugs[errand.station, errand.charger] += 1
    station.stay_min = running_stay_min(station.stay_min, errand.stay_h)
    _count_cars(station, -1)
    first = int(station.first)
    if first != NO_ONE:
        _leave_queue(scene, first)
    return first


@inlined
def _remember_wait(scene: Scene, errand: Record, now_h: float) -> None:
    need, waits = scene.needs[errand.need], scene.remembered_min
    if not need.sees_queues:
        group, wait_min = scene.groups[need.group], (now_h - errand.arrival_h) * 60
        for station in range(len(scene.stations)):
            waits[need.driver, station] *= group.memory_share
        at = need.driver, errand.station
        waits[at] = learnt(waits[at], wait_min, group.learning_rate)


@inlined
def _count(scene: Scene, errand: Record, now_h: float, slow_h: float) -> None:
    """A need has ended: with a charge, or with none if `slow_h` is NaN."""
    need, is_lost = scene.needs[errand.need], slow_h != slow_h
    if errand.need_h < scene.counted_from_h:
        return
    wait_min = (now_h - errand.first_arrival_h) * 60 if errand.tries else 0.0
    limits = scene.max_wait_min, scene.max_detour_min
    is_late = is_lost or not is_in_time(wait_min, errand.detour_min, *limits)
    totals = scene.totals[need.group, errand.station if errand.tries else len(scene.stations)]
    totals.needs += 1
    totals.lost += is_lost
    totals.late += is_late and is_in_time(0.0, errand.detour_min, *limits)
    totals.travel_min += errand.travel_min
    totals.wait_min += wait_min
    totals.slow_h += 0.0 if is_lost else slow_h
    scene.by_day[0, int(errand.need_h / 24)] += 1
    scene.by_day[1, int(errand.need_h / 24)] += is_late
