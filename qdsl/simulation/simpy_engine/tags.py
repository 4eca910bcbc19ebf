"""A work clock's finish tags, on `heapq`."""

from heapq import heappop, heappush

from qdsl.simulation.machine.records import Machine, Timer


class HeapTags:
    """An entry counts while its timer still has the entry's order. The first entry always counts."""

    def __init__(self, machine: Machine) -> None:
        self._entries: list[tuple[float, int, Timer]] = []
        self._machine = machine

    def add(self, timer: Timer) -> None:
        timer.order = self._machine.timers_added = self._machine.timers_added + 1
        heappush(self._entries, (timer.key, timer.order, timer))

    def remove(self, timer: Timer) -> None:
        timer.order = 0
        entries = self._entries
        while entries and entries[0][2].order != entries[0][1]:
            heappop(entries)

    def first(self) -> Timer:
        return self._entries[0][2]
