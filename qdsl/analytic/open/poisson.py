"""Which stations may be solved as if their arrivals were Poisson.

The flows that leave a network of quasi-reversible stations for good are Poisson and independent
(Kelly). So a station is spoiled only if some path leads to it from one that is not quasi-reversible,
itself included, or from a source that is not Poisson. One search finds them all, in linear time.
"""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import count

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.parts import Station
from qdsl.analytic.structure import Structure
from qdsl.ir.bounds import highest
from qdsl.ir.flows import block_runs

_SPOILED = -1


def poisson_stations(structure: Structure) -> set[int]:
    """The indices of the stations that nothing spoils."""
    stations = structure.stations
    spoilers = [station.index for station in stations if not _passes_poisson(station)]
    if not spoilers and structure.features.keys().isdisjoint({Feature.RENEWAL, Feature.PARALLEL}):
        return set(range(len(stations)))
    graph = _Graph(structure)
    for chain in structure.chains:
        poisson = isinstance(chain.workload.source, ir.Arrivals)
        graph.block(chain.steps, graph.junction() if poisson else _SPOILED)
    pending = [point for start in (_SPOILED, *spoilers) for point in graph.onward[start]]
    spoiled: set[int] = set()
    while pending:
        if (point := pending.pop()) not in spoiled:
            spoiled.add(point)
            pending += graph.onward[point]
    return set(range(len(stations))) - spoiled


def _passes_poisson(station: Station) -> bool:
    return station.product_form or (station.servers == math.inf and not station.features)


class _Graph:
    """Where jobs go next. Its points are the stations, by index, and junctions between steps."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.onward: defaultdict[int, list[int]] = defaultdict(list)
        self.junction = count(len(structure.stations)).__next__

    def block(self, steps: ir.Steps, point: int) -> int:
        for step in steps:
            point = self._step(step, point)
        return point

    def _step(self, step: ir.Step, before: int) -> int:
        if isinstance(step, ir.Wait):
            return before
        start, end = self.junction(), self.junction()
        self.onward[before].append(start)
        calls = self.structure.calls_of(step)
        for call in calls:
            # A delay passes on what reaches it, and brings no flows together.
            delay = call.station.servers == math.inf and not call.station.features
            self.onward[start].append(end if delay else call.station.index)
            self.onward[call.station.index].append(end)
        if isinstance(step, ir.Hold):
            return self.block(step.steps, end)
        if isinstance(step, ir.Route):
            self._route(step, start, end)
        else:
            for block, runs in block_runs(step):
                if runs:
                    self.onward[
                        self.block(block, _SPOILED if isinstance(step, ir.Parallel) else start)
                    ].append(end)
        if isinstance(step, ir.Fork | ir.Parallel):
            self.onward[_SPOILED].append(end)
        if not calls:
            self.onward[start].append(end)
        repeats = (
            step.times if isinstance(step, ir.Visit) else step.count if isinstance(step, ir.Repeat) else None
        )
        if repeats is not None and highest(repeats) > 1:
            self.onward[end].append(start)
        return end

    def _route(self, route: ir.Route, start: int, end: int) -> None:
        entries = [self.junction() for _ in route.stages]
        self.onward[start].append(entries[0])
        for entry, stage in zip(entries, route.stages, strict=True):
            onward = [entries[target] for target, chance in stage.next if chance]
            self.onward[self.block(stage.steps, entry)] += [*onward, end]
