"""What cancelling leaves of each call in a branch, or of the tasks at a shared group.

A branch is cancelled when enough of the others are done, which is taken as independent of its own progress.
Each step uses up some of that limit, and hands the rest on to the next.
"""

from __future__ import annotations

import math

from qdsl import ir
from qdsl.analytic.forks.combine import cut, kth_of_copies, left_after, mean_cut, shunning
from qdsl.analytic.forks.crowds import Cut, own_station, tasks_for
from qdsl.analytic.forks.durations import Duration
from qdsl.analytic.forks.joins import fork_tie
from qdsl.analytic.forks.rivals import SHARING, first_always_wins, slowed_alike
from qdsl.analytic.forks.timing import Timing
from qdsl.analytic.parts import Call, cancels_branches
from qdsl.ir import moments
from qdsl.ir.flows import block_runs
from qdsl.ir.steps import blocks, walk
from qdsl.ir.values import ONE


def find_cuts(timing: Timing) -> dict[Call, Cut]:
    cuts: dict[Call, Cut] = {}
    for chain in timing.structure.chains:
        if any(call.cancellable for call in chain.calls):
            _cut_block(timing, chain.steps, None, cuts)
    return cuts


def blend(first: Cut, second: Cut, weight: float) -> Cut:
    """`weight` of the second, and the rest of the first."""
    return Cut(*(one + weight * (other - one) for one, other in zip(first, second, strict=True)))


def _cut_block(timing: Timing, steps: ir.Steps, limit: Duration | None, cuts: dict[Call, Cut]) -> None:
    for position, step in enumerate(steps):
        if position and limit:
            limit = left_after(limit, timing.step(steps[position - 1]))
        calls = timing.structure.calls_of(step)
        if isinstance(step, ir.Fork):
            cuts.update((call, _task_cut(timing, call, limit)) for call in calls)
        elif isinstance(step, ir.Parallel):
            _cut_branches(timing, step, limit, cuts)
        elif limit is None or isinstance(step, ir.Choose):
            for block, runs in block_runs(step):
                _cut_block(timing, block if runs else (), limit, cuts)
        elif isinstance(step, ir.Visit) and step.times == ONE:
            cuts.update((call, _visit_cut(timing, call, limit)) for call in calls)
        elif not isinstance(step, ir.Wait):
            _cut_loop(timing, step, limit, cuts)


def _cut_branches(timing: Timing, step: ir.Parallel, outer: Duration | None, cuts: dict[Call, Cut]) -> None:
    structure = timing.structure
    if cancels_branches(step) and outer is None and slowed_alike(structure, step):
        timing = timing.quiet  # one pace for all leaves the race as it is without load
    limits = timing.limits(step) if cancels_branches(step) else [None] * len(step.branches)
    if decided := first_always_wins(structure, step):
        limits = [None] + [timing.block(step.branches[0])] * (len(limits) - 1)
    for index, (branch, limit) in enumerate(zip(step.branches, limits, strict=True)):
        if calls := [call for inner in walk(branch) for call in structure.calls_of(inner)]:
            _cut_block(timing, branch, cut(limit, outer) if limit else outer, cuts)
            if decided:
                found = cuts.get(calls[0], Cut())
                cuts[calls[0]] = (
                    Cut(0.0, 0.0, 0.0, 0.0, _late_share(timing, branch, limit)) if index else found
                )


def _late_share(timing: Timing, branch: ir.Steps, winner: Duration | None) -> float:
    """The share of its wait that a branch sits out behind the winner, if it arrives in time."""
    [call] = timing.structure.calls_of(branch[-1])
    wait = timing.wait(call).mean
    behind = left_after(winner, timing.block(branch[:-1])).mean if winner else 0.0
    return (behind / wait if wait > behind else 1.0) / moments.mean_count(getattr(call.step, "times", ONE))


def _cut_loop(timing: Timing, step: ir.Step, limit: Duration, cuts: dict[Call, Cut]) -> None:
    """Every call in a loop keeps the share of its work that the whole loop keeps of its time."""
    whole = timing.step(step)
    kept = mean_cut(whole, limit) / whole.mean if whole.mean else limit.chance
    finished = left_after(limit, whole).chance
    for block in blocks(step):
        _cut_block(timing, block, None, cuts)
    for inner in walk((step,)):
        for call in timing.structure.calls_of(inner):
            started = min(limit.chance, kept + (kept - finished) / 2)
            cuts[call] = _both(cuts.get(call, Cut()), Cut(started, (kept + finished) / 2, kept, kept, kept))


def _visit_cut(timing: Timing, call: Call, limit: Duration, queues: bool = True) -> Cut:
    service, wait = timing.service(call), timing.wait(call)
    waited = mean_cut(wait, limit) / wait.mean if wait.mean else limit.chance
    if queues and call.station.discipline in SHARING and service.mean:
        limit = limit.scaled(service.mean / (service.mean + wait.mean))
        waited = mean_cut(service, limit) / service.mean
    elif queues:
        limit = left_after(limit, wait)
    if not service.mean:
        return Cut(limit.chance, limit.chance, waited=waited)
    running = cut(service, limit)
    work = running.mean / service.mean
    square = (running.variance + running.mean**2) / (service.variance + service.mean**2)
    return Cut(
        limit.chance, work if call.exponential else left_after(limit, service).chance, work, square, waited
    )


def _task_cut(timing: Timing, call: Call, outer: Duration | None) -> Cut:
    tasks, station = tasks_for(call), call.station
    if tasks.limit is None:
        return _visit_cut(timing, call, outer) if outer else Cut()
    crowd = None if timing.outcomes is None or station.servers == math.inf else timing.crowds.at(station)
    load = (
        crowd.load * crowd.share([call])
        if crowd and station.discipline == "fcfs" and station.servers == 1
        else 0.0
    )
    work = tasks.work(load) / call.mean if call.mean else 1.0
    square = (1 + tasks.running.scv) * (work * call.mean) ** 2 / call.second if call.mean else 1.0
    found = Cut(1.0, tasks.share, work, square)
    if crowd and not own_station(station):
        limit = kth_of_copies(timing.sojourn(call), tasks.members - 1, tasks.join)
        found = blend(_visit_cut(timing, call, limit), found, fork_tie(crowd, call))._replace(
            done=tasks.share,
            shunning=0.0
            if station.discipline in SHARING
            else shunning(timing.wait(call), timing.service(call), limit),
        )
        found = found._replace(work=tasks.share) if call.exponential else found
    if outer:
        running, shares = tasks.running, _visit_cut(timing, call, outer)
        inner = (
            mean_cut(running, left_after(outer, timing.wait(call))) / running.mean if running.mean else 1.0
        )
        kept = Cut(shares.started, inner, inner, inner, shares.waited)
        return _both(found, kept)
    return found


def _both(first: Cut, second: Cut) -> Cut:
    both = Cut(*(one * other for one, other in zip(first, second, strict=True)))
    return both._replace(shunning=first.shunning)
