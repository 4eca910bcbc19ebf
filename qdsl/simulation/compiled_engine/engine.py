"""Run a machine with the compiled kernel."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

from qdsl.simulation.compiled_engine.cache import load_kernel
from qdsl.simulation.compiled_engine.memory import Memory
from qdsl.simulation.compiled_engine.native import Heap
from qdsl.simulation.driver import Driver
from qdsl.simulation.machine.deadlock import mark_deadlocked
from qdsl.simulation.machine.events import advance, start
from qdsl.simulation.machine.readings import take_readings
from qdsl.simulation.machine.records import Calendar, Machine, Tags

ENTRY_POINTS = (start, advance, take_readings, mark_deadlocked)


class CompiledEngine(Driver):
    def _install(self, machine: Machine) -> Machine:
        self._kernel = load_kernel()
        self._memory = Memory()
        machine.calendar = cast(Calendar, Heap(machine=machine))
        for station in machine.stations:
            if station.clock:
                station.clock.finishes = cast(Tags, Heap(machine=machine))
        self._view = self._memory.copy_in(machine)
        return cast(Machine, self._view)

    def _call(self, rule: Callable[..., int | None], until: float = 0.0, jobs: int = 0) -> int:
        return self._kernel(self._view.address, ENTRY_POINTS.index(rule), until, jobs)
