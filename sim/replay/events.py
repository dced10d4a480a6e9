"""A binary heap of events, the earliest first. The caller keeps its size."""

from numba.extending import register_jitable

from evsite.sim.needs import Records


@register_jitable(forceinline=True)
def push(heap: Records, size: int, time_h: float, code: int) -> int:
    at = size
    while at and heap[parent := (at - 1) >> 1].time_h > time_h:
        heap[at] = heap[parent]
        at = parent
    heap[at].time_h, heap[at].code = time_h, code
    return size + 1


@register_jitable(forceinline=True)
def drop_first(heap: Records, size: int) -> int:
    size, at = size - 1, 0
    time_h = heap[size].time_h
    while (child := 2 * at + 1) < size:
        child += heap[child + 1].time_h < heap[child].time_h
        if heap[child].time_h >= time_h:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = heap[size]
    return size
