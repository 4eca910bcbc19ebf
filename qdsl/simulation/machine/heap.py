"""A binary heap of timers that can give up any one of them in O(log n), which `heapq` cannot."""

from qdsl.simulation.machine.records import Timer


def heap_add(heap: list[Timer], timer: Timer) -> None:
    heap.append(timer)
    _sift_up(heap, timer, len(heap) - 1)


def heap_remove(heap: list[Timer], timer: Timer) -> None:
    last = heap.pop()
    size, hole = len(heap), timer.position
    if hole == size:
        return
    # The last timer nearly always belongs near the bottom, so sink the hole first and climb from there.
    child = 2 * hole + 1
    while child < size:
        if child + 1 < size:
            child += _precedes(heap[child + 1], heap[child])
        earliest = heap[child]
        heap[hole] = earliest
        earliest.position = hole
        hole, child = child, 2 * child + 1
    _sift_up(heap, last, hole)


def _sift_up(heap: list[Timer], timer: Timer, hole: int) -> None:
    while hole > 0:
        above = (hole - 1) >> 1
        parent = heap[above]
        if not _precedes(timer, parent):
            break
        heap[hole] = parent
        parent.position = hole
        hole = above
    heap[hole] = timer
    timer.position = hole


def _precedes(first: Timer, second: Timer) -> bool:
    if first.key == second.key:
        return first.order < second.order
    return first.key < second.key
