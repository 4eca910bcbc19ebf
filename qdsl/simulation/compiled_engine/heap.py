"""The kernel's calendar and finish tags: a binary heap of timers, by key and then by order of adding.

An entry counts while its timer still has the entry's order. So taking a timer out is O(1), and sifting
touches no timer, which keeps a large heap in the CPU's cache. The first entry always counts.
"""

from __future__ import annotations

from qdsl.simulation.compiled_engine.intrinsics import prefetch_task
from qdsl.simulation.compiled_engine.linking import method, rule
from qdsl.simulation.compiled_engine.lowering import RecordType
from qdsl.simulation.compiled_engine.native import Heap
from qdsl.simulation.machine.events import fire
from qdsl.simulation.machine.records import Timer
from qdsl.simulation.machine.timers import FINISH

# With more timers than this, the tasks that end next are unlikely to be in the cache.
_LARGE = 200


@method(RecordType, "add")
def _add(heap: Heap, timer: Timer) -> None:
    heap.machine.timers_added += 1
    timer.order = heap.machine.timers_added
    heap.keys.append(timer.key)
    heap.orders.append(timer.order)
    heap.timers.append(timer)
    _sift_up(heap, len(heap.keys) - 1, timer.key, timer.order, timer)


@method(RecordType, "remove")
def _remove(heap: Heap, timer: Timer) -> None:
    timer.order = 0
    heap.withdrawn += 1
    _tidy(heap)


@method(RecordType, "first")
def _first(heap: Heap) -> Timer:
    return heap.timers[0]


@method(RecordType, "has_before")
def _has_before(heap: Heap, key: float) -> bool:
    return len(heap.keys) > 0 and heap.keys[0] < key


@method(RecordType, "step")
def _step(heap: Heap) -> None:
    timer = heap.timers[0]
    _drop_first(heap)
    if heap.withdrawn:
        _tidy(heap)
    fire(heap.machine, timer)


@rule
def _tidy(heap: Heap) -> None:
    """Drop withdrawn entries from the top, and from everywhere once they are half of the heap."""
    keys, orders, timers = heap.keys, heap.orders, heap.timers
    if heap.withdrawn > 16 and 2 * heap.withdrawn > len(keys):
        kept = 0
        for position in range(len(keys)):
            if timers[position].order == orders[position]:
                _sift_up(heap, kept, keys[position], orders[position], timers[position])
                kept += 1
        while len(keys) > kept:
            keys.pop()
            orders.pop()
            timers.pop()
        heap.withdrawn = 0
    while heap.withdrawn and timers[0].order != orders[0]:
        _drop_first(heap)
        heap.withdrawn -= 1


@rule
def _drop_first(heap: Heap) -> None:
    keys, orders, timers = heap.keys, heap.orders, heap.timers
    key, order, timer = keys.pop(), orders.pop(), timers.pop()
    size, hole, child = len(keys), 0, 1
    # The last entry nearly always belongs near the bottom, so sink the hole first and climb from there.
    while child < size:
        if child + 1 < size:
            if keys[child + 1] == keys[child]:
                child += orders[child + 1] < orders[child]
            else:
                child += keys[child + 1] < keys[child]
        keys[hole], orders[hole], timers[hole] = keys[child], orders[child], timers[child]
        hole, child = child, 2 * child + 1
    if size:
        _sift_up(heap, hole, key, order, timer)
    if size > _LARGE:
        for position in range(3):
            prefetch_task(timers[position])
        if timers[0].kind == FINISH:
            successor = timers[0].claim.station.waiting[0].head
            if successor:
                prefetch_task(successor)


@rule
def _sift_up(heap: Heap, hole: int, key: float, order: int, timer: Timer) -> None:
    keys, orders, timers = heap.keys, heap.orders, heap.timers
    while hole > 0:
        above = (hole - 1) >> 1
        if keys[above] < key or (keys[above] == key and orders[above] < order):
            break
        keys[hole], orders[hole], timers[hole] = keys[above], orders[above], timers[above]
        hole = above
    keys[hole], orders[hole], timers[hole] = key, order, timer
