"""The time to the join of a `fork`: at a group that it has to itself, at delays, or among other work."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from qdsl import ir
from qdsl.analytic.forks.combine import add, kth_of_copies, mix, stretched
from qdsl.analytic.forks.crowds import Crowd, own_station, tasks_for
from qdsl.analytic.forks.durations import Duration
from qdsl.analytic.forks.rivals import SHARING
from qdsl.analytic.forks.station import ForkStation, independence
from qdsl.analytic.parts import Call

if TYPE_CHECKING:
    from qdsl.analytic.forks.timing import Timing


def own_response(station: ForkStation, crowd: Crowd, wait: float) -> float:
    """The mean time to the join at the fork's own group, where a task waits this long."""
    rate = sum(crowd.rates.values())
    load, quiet = min(rate * station.interval, 1 - 1e-12), station.tasks.quiet.mean
    plain = station.wait(load, crowd.arrival_scv)
    excess = station.response(load * station.capacity, crowd.arrival_scv) - quiet if load else 0.0
    return quiet + (excess * wait / plain if plain else wait)


def fork_duration(timing: Timing, step: ir.Fork, calls: Sequence[Call]) -> Duration:
    tasks, station = tasks_for(calls[0]), calls[0].station
    if timing.outcomes is None or (station.servers == math.inf and len(station.features) == 1):
        return tasks.quiet
    if own := own_station(station):
        crowd = timing.crowds.at(station)
        return own.duration(crowd.load, own_response(own, crowd, timing.outcomes[calls[0].index].wait))

    def over_members(part: str) -> Duration:
        return mix([(call.share / tasks.members, getattr(timing, part)(call)) for call in calls])

    # Members that other steps single out differ from the rest: each is taken as a random one of all.
    apart = kth_of_copies(over_members("sojourn"), tasks.members, step.join).approximate()
    wait = over_members("wait")
    quiet = tasks.quiet.with_mean(
        tasks.quiet.mean * over_members("service").mean / (tasks.service.mean or 1.0)
    )
    if station.discipline in SHARING and wait.mean:
        work = tasks.running.mean
        together = stretched(quiet, wait.chance, wait.mean * quiet.mean / (tasks.service.mean or work))
    else:
        together = add(quiet, wait)
    tie = (
        sum(call.share * _pulled_tie(timing.crowds.at(call.station), call) for call in calls) / tasks.members
    )
    return mix([(1 - tie, apart), (tie, together)]).approximate()


def fork_tie(crowd: Crowd, call: Call) -> float:
    """How far the members' waits move as one: only forks make them do so."""
    common, tasks_apart, others = crowd.causes
    if not common or not math.isfinite(whole := common + tasks_apart + others):
        return 0.0
    # The waits are those of all the work here, whichever fork meets them.
    scv = tasks_apart / common / max(crowd.arrival_scv, 1e-3)
    return (1 - others / whole) * (1 - independence(tasks_for(call), min(crowd.load, 0.99), scv))


def _pulled_tie(crowd: Crowd, call: Call) -> float:
    """Cancelling shrinks the differences between the members' waits more than it does their mean."""
    return 1 - (1 - fork_tie(crowd, call)) * crowd.drift / crowd.pulled_together
