"""The wait that a job's branches cause each other, where several of them visit one station.

They come as a batch, which a model of single arrivals misses. In a queue a visit waits for the siblings that
it finds there; at a shared server two that overlap both lose the shorter one's time. The chance of finding
one takes all spans as exponential. As in M/G/1 with batches, the work that waits so then delays everyone.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

from qdsl import ir
from qdsl.analytic.forks.combine import mean_cut
from qdsl.analytic.forks.crowds import Crowd
from qdsl.analytic.forks.durations import duration_of
from qdsl.analytic.forks.rivals import SHARING, branch_of, common_steps, parting
from qdsl.analytic.parts import Call
from qdsl.analytic.structure import Structure
from qdsl.ir import moments
from qdsl.ir.flows import flows


class _Place(NamedTuple):
    """How often some steps make a call, the mean work before it, and that of all their other steps."""

    runs: float
    before: float
    elsewhere: float


class Extra(NamedTuple):
    """What batches add to a call's wait: behind `siblings`, and as they fill several servers at once."""

    siblings: float
    bunching: float


def sibling_waits(structure: Structure, crowd: Crowd) -> list[Extra]:
    """What to add to the wait of each call of a station."""
    station, sharing = crowd.station, crowd.station.discipline in SHARING
    forked = [call for call in station.calls if call.forked and crowd.rates[call]]
    own = dict.fromkeys(station.calls, 0.0)
    met = dict.fromkeys(station.calls, 0.0)
    for call, other in itertools.product(forked, repeat=2):
        found = _found(structure, crowd, call, other) + _left_over(structure, crowd, call, other)
        if sharing:
            found += _found(structure, crowd, other, call) * crowd.rates[other] / crowd.rates[call]
        if found and sharing:
            own[call] += min(call.mean, found * mean_cut(duration_of(call.time), duration_of(other.time)))
        elif found:
            own[call] += found * crowd.work[other] / crowd.rates[other]
        met[call] += min(found, 1.0)
    if not any(met.values()):
        return [Extra(0.0, 0.0)] * len(station.calls)
    # Batches of b at m servers find them all taken as often as single jobs do at m / b.
    fellows = sum(crowd.work[call] * met[call] for call in forked) / (crowd.busy or 1.0)
    delayed = crowd.delayed_at(station.servers / (1 + fellows * (1 if sharing else 2)))
    for call in forked:
        # With several servers, a sibling is in the way only when it takes the last free one.
        crowded = max(0.0, met[call] + 1 - station.servers) / met[call] if met[call] else 0.0
        own[call] *= max(crowded, delayed) / station.servers
    spare = station.servers * (1 - min(crowd.load, 0.999))
    queued = sum(crowd.work[call] * own[call] for call in forked) / spare
    bunching, rest = max(0.0, delayed - crowd.delayed) / spare, crowd.mean * (1 + crowd.scv) / 2
    return [
        Extra(own[call] + queued, bunching and bunching * (call.mean if sharing else rest))
        for call in station.calls
    ]


def _found(structure: Structure, crowd: Crowd, call: Call, other: Call) -> float:
    """The chance that a visit finds one of another branch at its station."""
    if (step := parting(call, other)) is None:
        return 0.0
    own, theirs = (_place(structure, each, step.branches[branch_of(each, step)]) for each in (call, other))
    if not (stay := _stay(crowd, other) * max(1.0, theirs.runs)):
        return 0.0
    if own.before or theirs.before:
        first = own.before / (own.before + theirs.before) * stay / (stay + own.before)
    else:
        first = float(branch_of(other, step) < branch_of(call, step))  # branches start in the order written
    runs = max(1.0, own.runs)
    later = min(runs - 1, max(1.0, theirs.runs)) * stay / (stay + max(own.elsewhere, theirs.elsewhere))
    return _presence(other, theirs) * (first + later) / runs


def _left_over(structure: Structure, crowd: Crowd, call: Call, other: Call) -> float:
    """The chance that a visit in a loop finds one that was kept running after the last round's join."""
    shared = common_steps(call, other)
    loops = [step for step in shared if isinstance(step, ir.Repeat | ir.Route)]
    kept = [step for step in shared if isinstance(step, ir.Parallel) and step.keep]
    if not (loops and kept and (stay := _stay(crowd, other))):
        return 0.0
    step = kept[-1]
    rounds = sum(flow.executions for flow in flows((loops[0],)) if flow.step is step)
    if rounds <= 1:
        return 0.0
    own, theirs = (_place(structure, each, step.branches[branch_of(each, step)]) for each in (call, other))
    gap = max(0.0, _work(structure, (loops[0],)) / rounds - _work(structure, (step,))) + own.before
    late = 1 - step.join / len(step.branches)
    still = stay / (stay + gap + theirs.elsewhere)
    return _presence(other, theirs) * (1 - 1 / rounds) * late * still / max(1.0, own.runs)


def _stay(crowd: Crowd, call: Call) -> float:
    station = call.station
    wait = crowd.delayed * crowd.mean / station.servers / (1 - min(crowd.load, 0.999))
    return call.mean + wait if call.mean else 0.0


def _presence(call: Call, place: _Place) -> float:
    """The chance that a branch makes a call at a given copy of its station."""
    return min(1.0, place.runs) * min(1.0, call.share / call.station.copies)


def _place(structure: Structure, call: Call, steps: ir.Steps) -> _Place:
    before = 0.0
    for flow in flows(steps):
        if flow.step is call.step:
            elsewhere = _work(structure, steps) - flow.executions * call.mean
            return _Place(flow.executions, before, max(0.0, elsewhere))
        before += flow.executions * _own_work(structure, flow.step)
    raise AssertionError("a call stands in its own branch")


def _work(structure: Structure, steps: ir.Steps) -> float:
    return sum(flow.executions * _own_work(structure, flow.step) for flow in flows(steps))


def _own_work(structure: Structure, step: ir.Step) -> float:
    if isinstance(step, ir.Wait):
        return moments.mean(step.time)
    calls = structure.calls_of(step)
    return calls[0].mean if calls else 0.0
