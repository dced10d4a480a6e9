"""A binary heap of events, the earliest first. The caller keeps its size."""

from evsite.sim.needs import Records
from evsite.sim.replay.marking import inlined


@inlined
def push(heap: Records, size: int, time_h: float, code: int) -> int:
    at = size
    while at:
        parent = (at - 1) >> 1
        if heap[parent].time_h <= time_h:
            break
        heap[at], at = heap[parent], parent
    heap[at].time_h, heap[at].code = time_h, code
    return size + 1


@inlined
def drop_first(heap: Records, size: int) -> int:
    last, at = size - 1, 0
    while 2 * at + 1 < last:
        child = 2 * at + 1
        child += heap[child + 1].time_h < heap[child].time_h
        if heap[child].time_h >= heap[last].time_h:
            break
        heap[at], at = heap[child], child
    heap[at] = heap[last]
    return last
