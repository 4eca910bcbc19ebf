"""Whether the times that a job spends at its nodes are independent.

They are on a path where nothing can overtake it, by any route (Burke; Walrand and Varaiya): FCFS
nodes with one exponential mean each and one server, but for the first and the last, which may have
several; the last may also have any service times. The test here is a safe one: the moves of all
jobs between queues must form a forest.
"""

from __future__ import annotations

from typing import TypeAlias

from qdsl import ir
from qdsl.analytic.parts import Chain, Station
from qdsl.analytic.structure import Structure
from qdsl.ir.flows import block_runs
from qdsl.ir.steps import walk

# The queue that a job last left, and the time since then; None where that is random.
Since: TypeAlias = set[tuple[Station, float | None]]
Move: TypeAlias = tuple[Station, Station, float | None]
_MOST_WAYS = 64


class Overtaking:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._moves: dict[Chain, set[Move]] = {}
        self._leader = list(range(len(structure.stations)))
        self._looped: set[Station] = set()
        for chain in structure.chains:
            self._current = self._moves[chain] = set()
            self._block(chain.steps, set())
            if chain.closed or any(call.forked or call.station.is_pool for call in chain.calls):
                self._looped.update(call.station for call in chain.calls if _is_queue(call.station))
        for source, target, _ in set().union(*self._moves.values()):
            first, second = self._find(source), self._find(target)
            self._looped.update([source] if first == second else [])
            self._leader[first] = second
        self._tangled = {self._find(station) for station in self._looped}

    def queues_once(self, chain: Chain) -> bool:
        """No job of the chain meets more than one queue."""
        return not self._moves[chain]

    def is_tangled(self, station: Station) -> bool:
        """What leaves the station may bear on what arrives there, or arrive elsewhere by two ways."""
        return self._find(station) in self._tangled

    def is_independent(self, chain: Chain) -> bool:
        moves = self._moves[chain]
        entered = {target for _, target, _ in moves}
        return all(
            pause is not None
            and not self.is_tangled(source)
            and all(station.discipline == "fcfs" and not station.features for station in (source, target))
            and source.memoryless
            and (source not in entered or source.servers * source.copies == 1)
            for source, target, pause in moves
        )

    def _find(self, station: Station) -> int:
        index = station.index
        while self._leader[index] != index:
            self._leader[index] = self._leader[self._leader[index]]
            index = self._leader[index]
        return index

    def _block(self, steps: ir.Steps, since: Since) -> Since:
        for step in steps:
            since = self._step(step, since)
            if len(since) > _MOST_WAYS:
                since = self._tangle([], since)
        return since

    def _step(self, step: ir.Step, since: Since) -> Since:
        if isinstance(step, ir.Wait):
            return _later(since, step.time)
        if isinstance(step, ir.Choose):
            return set().union(*(self._block(block, since) for block, runs in block_runs(step) if runs))
        calls = self._structure.calls_of(step)
        if (
            isinstance(step, ir.Visit)
            and isinstance(step.times, ir.Const)
            and step.times.value <= 1
            and calls
        ):
            skipped = since if step.times.value < 1 else set()
            if not _is_queue(calls[0].station):
                return skipped | _later(since, calls[0].time)
            self._current.update((source, call.station, pause) for source, pause in since for call in calls)
            return skipped | {(call.station, 0.0) for call in calls}
        inner = (call.station for each in walk((step,)) for call in self._structure.calls_of(each))
        queues = [station for station in inner if _is_queue(station)]
        return self._tangle(queues, since) if queues else {(source, None) for source, _ in since}

    def _tangle(self, stations: list[Station], since: Since) -> Since:
        """Join these stations and those before them in a loop."""
        tied = [*stations, *(source for source, _ in since)]
        self._current.update((station, tied[0], None) for station in tied)
        return {(tied[0], None)}


def _is_queue(station: Station) -> bool:
    return station.servers < float("inf") or bool(station.features)


def _later(since: Since, time: ir.Value) -> Since:
    known = time.value if isinstance(time, ir.Const) else None
    return {(source, None if pause is None or known is None else pause + known) for source, pause in since}
