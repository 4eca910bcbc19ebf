"""The stations whose arrivals are a renewal process with a known law.

A source's gaps stay independent when jobs are taken from it at random, and when a group deals them
out in turn.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.stations.traffic import Renewal, Traffic
from qdsl.analytic.structure import Structure
from qdsl.ir import laws, moments
from qdsl.ir.arithmetic import Floats
from qdsl.ir.bounds import highest
from qdsl.ir.flows import block_runs
from qdsl.ir.grids import coarser, grid

_MOST_SCV = 1e4


def known_gaps(
    structure: Structure, traffic: Sequence[Traffic], poisson: Collection[int]
) -> dict[Station, tuple[float, Renewal]]:
    """The scv and the law of the gaps at each such station."""
    first = {call for chain in structure.chains for call in _first_calls(structure, chain.steps)}
    found = {}
    for each in traffic:
        station, turns = each.station, 1
        if station.is_pool or each.poisson or not each.rate:
            continue
        if Feature.BALANCE in station.features:
            turns = station.node.members or 1
            in_turn = all(isinstance(call.step, ir.Visit) and call.share == 1 for call in station.calls)
            if station.node.balance != "round_robin" or station.copies < turns or not in_turn:
                continue
        workload = station.calls[0].chain.workload
        if station.index in poisson:
            found[station] = _law(ir.Draw("exponential", (ir.Const(1 / (each.rate * turns)),)), 1.0, turns)
        elif isinstance(workload.source, ir.Interarrival) and all(
            call in first and call.chain.workload is workload for call in station.calls
        ):
            time = workload.source.time
            found[station] = _law(time, min(1.0, each.rate * turns * moments.mean(time)), turns)
    return found


def _first_calls(structure: Structure, steps: ir.Steps) -> Iterator[Call]:
    """The calls that a job makes at most once, as it arrives."""
    for step in steps[:1]:
        if isinstance(step, ir.Visit) and highest(step.times) <= 1:
            yield from structure.calls_of(step)
        elif isinstance(step, ir.Choose):
            for block, _ in block_runs(step):
                yield from _first_calls(structure, block)


def _law(gap: ir.Value, share: float, turns: int) -> tuple[float, Renewal]:
    """The gaps between every `turns`-th of the jobs that are taken, each with chance `share`."""
    whole = gap_transform(gap)

    def transform(s: Floats) -> Floats:
        one = whole(s)
        return np.asarray((share * one / (1 - (1 - share) * one)) ** turns)

    scv = min(moments.scv(gap), _MOST_SCV)
    return (share * scv + 1 - share) / turns, Renewal(transform, laws.has_laplace(gap))


def gap_transform(gap: ir.Value) -> Callable[[Floats], Floats]:
    if laws.has_laplace(gap):
        return lambda s: laws.laplace(gap, s.astype(np.complex128)).real
    times, chances = coarser(grid(gap), 512)
    return lambda s: np.exp(-np.outer(s, times)) @ chances
