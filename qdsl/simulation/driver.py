"""What both engines have in common: a machine, run piece by piece, read out as tallies."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from qdsl import ir
from qdsl.ir.arithmetic import Floats
from qdsl.simulation import standstill
from qdsl.simulation.machine import events
from qdsl.simulation.machine.deadlock import mark_deadlocked
from qdsl.simulation.machine.readings import take_readings
from qdsl.simulation.machine.records import Machine
from qdsl.simulation.program.build import build
from qdsl.simulation.tally import Halt, Jobs, Tally

_HALTS: dict[int, Halt] = {
    events.REACHED_TIME: "time",
    events.REACHED_JOBS: "jobs",
    events.DRAINED: "drained",
    events.BUSY: "busy",
}


class Driver(ABC):
    """A `tally.Engine`. A subclass says where the machine lives, and how its rules are called."""

    def __init__(self, model: ir.Model, seed: int, replication: int) -> None:
        machine, self.layout, self.notes = build(model, seed, replication)
        self._model = model
        self._can_deadlock = standstill.nests_holds(model)
        self._machine = self._install(machine)
        self._call(events.start)

    @abstractmethod
    def _install(self, machine: Machine) -> Machine:
        """Give the machine a calendar, and return it or a view of the copy that will run."""

    @abstractmethod
    def _call(self, rule: Callable[..., int | None], *arguments: Any) -> int | None:
        """Run one of the machine's entry points."""

    @property
    def now(self) -> float:
        return self._machine.now

    def advance(self, until: float, jobs: int) -> Halt:
        # Counts are 64 bits wide in the compiled engine.
        halt = _HALTS[self._call(events.advance, float(until), min(int(jobs), 2**62)) or 0]
        if self._can_deadlock and self._call(mark_deadlocked):
            raise standstill.deadlock_error(self._model, self.layout, self._machine)
        if halt == "drained":
            standstill.check_none_stranded(self._model, self.layout, self._machine)
        return halt

    def collect(self) -> Tally:
        machine, layout = self._machine, self.layout
        start = machine.collected
        job_class, arrival, end, wait, outcome, station = _columns(np.asarray(machine.ended), 6)
        self._call(take_readings)
        jobs = Jobs(
            job_class.astype(np.int64),
            arrival,
            # Within one instant the clock can step back by a rounding error.
            np.maximum(end, arrival),
            np.maximum(wait, 0.0),
            outcome.astype(np.int64),
            station.astype(np.int64),
        )
        sizes = np.cumsum([2 * len(layout.classes), 4 * len(layout.accounts), 4 * len(layout.stations)])
        classes, accounts, stations, levels = np.split(np.maximum(np.asarray(machine.readings), 0.0), sizes)
        counters = [*_columns(classes, 2), *_columns(accounts, 4), *_columns(stations, 4), levels]
        return Tally(start, max(start, machine.now), jobs, *counters)


def _columns(numbers: Floats, width: int) -> Floats:
    return np.array(numbers.reshape(-1, width).T, dtype=np.float64, order="C")
