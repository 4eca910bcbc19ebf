"""The wait that a job's branches cause each other, where several of them visit one station.

They come as a batch, which a model of single arrivals misses. Two visits that start together each lose half
of the other's service; the further into their branches they stand, the less often they meet. As in M/G/1
with batches, the work that waits so then delays everyone.
"""

from __future__ import annotations

import itertools

from qdsl import ir
from qdsl.analytic.forks.crowds import Crowd, branch_of
from qdsl.analytic.parts import Call
from qdsl.analytic.structure import Structure
from qdsl.ir import moments
from qdsl.ir.flows import flows


def sibling_waits(structure: Structure, crowd: Crowd) -> list[float]:
    """What to add to the wait of each call of a station."""
    station = crowd.station
    forked = [call for call in station.calls if call.forked and crowd.rates[call]]
    own = dict.fromkeys(station.calls, 0.0)
    met = dict.fromkeys(station.calls, 0.0)
    for call, other in itertools.permutations(forked, 2):
        if step := parting(call, other):
            (runs, offset), (other_runs, other_offset) = (
                _place(structure, call, step),
                _place(structure, other, step),
            )
            work = crowd.work[other] / crowd.rates[other]
            overlap = work / (work + offset + other_offset) if work else 0.0
            meetings = min(1.0, other_runs / station.copies, max(1.0, other_runs) / max(1.0, runs)) * overlap
            own[call] += meetings * work / 2
            met[call] += meetings
    for call in forked:
        # With several servers, a sibling is in the way only when it takes the last free one.
        crowded = max(0.0, met[call] + 1 - station.servers) / met[call] if met[call] else 0.0
        own[call] *= max(crowded, crowd.delayed) / station.servers
    queued = (
        sum(crowd.work[call] * own[call] for call in forked) / station.servers / (1 - min(crowd.load, 0.999))
    )
    return [own[call] + queued for call in station.calls]


def parting(call: Call, other: Call) -> ir.Parallel | None:
    """The step in unlike branches of which two calls stand."""
    shared = [step for step, same in zip(call.within, other.within, strict=False) if step is same]
    last = shared[-1] if shared else None
    return last if isinstance(last, ir.Parallel) and branch_of(call, last) != branch_of(other, last) else None


def _place(structure: Structure, call: Call, step: ir.Parallel) -> tuple[float, float]:
    """How often a call is made in its branch, and the mean work of the branch before it."""
    before = 0.0
    for flow in flows(step.branches[branch_of(call, step)]):
        if flow.step is call.step:
            return flow.executions * call.share, before + max(0.0, flow.executions - 1) * call.mean / 2
        calls = structure.calls_of(flow.step)
        work = (
            moments.mean(flow.step.time)
            if isinstance(flow.step, ir.Wait)
            else calls[0].mean
            if calls
            else 0.0
        )
        before += flow.executions * work
    raise AssertionError("a call stands in its own branch")
