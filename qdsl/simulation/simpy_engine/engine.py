"""Run a machine on a SimPy environment."""

from __future__ import annotations

from collections.abc import Callable
from heapq import heapify, heappop, heappush
from typing import Any

import simpy
from simpy.events import NORMAL

from qdsl.simulation.driver import Driver
from qdsl.simulation.machine.events import fire
from qdsl.simulation.machine.records import Machine, Timer
from qdsl.simulation.simpy_engine.tags import HeapTags


class _Expiry(simpy.Event):
    """The event of a timer. It serves again each time the timer is armed, until it is withdrawn."""

    def __init__(self, environment: SimPyCalendar, timer: Timer) -> None:
        super().__init__(environment)
        self._ok = True
        self._value = timer
        self.withdrawn = False


class SimPyCalendar(simpy.Environment):
    """An environment whose events are due at a timer's key.

    It fills SimPy's queue directly, since `schedule` takes a delay, and `now + (key - now)` is not always
    the key. A withdrawn event stays queued until it comes to the top, or half the queue is withdrawn.
    """

    def __init__(self, machine: Machine) -> None:
        super().__init__()
        self._on_expiry: Any = [lambda event: fire(machine, event._value)]
        self._withdrawn = 0

    def add(self, timer: Timer) -> None:
        event = timer.event
        if event is None:
            event = timer.event = _Expiry(self, timer)
        event.callbacks = self._on_expiry
        heappush(self._queue, (timer.key, NORMAL, next(self._eid), event))

    def remove(self, timer: Timer) -> None:
        timer.event.withdrawn = True
        timer.event = None
        self._withdrawn += 1
        if self._withdrawn > 64 and 2 * self._withdrawn > len(self._queue):
            queue: list[Any] = self._queue
            queue[:] = [entry for entry in queue if not entry[3].withdrawn]
            heapify(queue)
            self._withdrawn = 0

    def has_before(self, key: float) -> bool:
        queue: list[Any] = self._queue
        while self._withdrawn and queue[0][3].withdrawn:
            heappop(queue)
            self._withdrawn -= 1
        return queue[0][0] < key if queue else False


class SimPyEngine(Driver):
    def _install(self, machine: Machine) -> Machine:
        machine.calendar = SimPyCalendar(machine)
        for station in machine.stations:
            if station.clock:
                station.clock.finishes = HeapTags(machine)
        return machine

    def _call(self, rule: Callable[..., int | None], *arguments: Any) -> int | None:
        return rule(self._machine, *arguments)
