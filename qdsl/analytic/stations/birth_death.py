"""A queue whose state is its number of jobs: Erlang B and A, M/M/m/K, limited sharing, speed by jobs.

Exact for Poisson arrivals, exponential work and exponential patience. The cost is linear in the
states that have any weight; weights are kept in logarithms, and a geometric tail is summed whole.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qdsl import ir
from qdsl.analytic.stations.rates import speeds
from qdsl.errors import NoMethodError
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats, at_node_state

MOST_STATES = 4_000_000
_NEGLIGIBLE = 50.0


class Queue(NamedTuple):
    """Up to `in_service` jobs share the `servers`, and `places` more may wait.

    Work is done at the busy servers times the speed of `node`, if that depends on jobs; or, where there
    is a table, at `table[n - 1]` with n jobs in service.
    """

    arrivals: float
    mean: float
    servers: float
    in_service: float
    places: float = math.inf
    patience: ir.Value | None = None
    node: ir.Node | None = None
    table: Floats | None = None

    def work_rates(self, jobs: Floats) -> Floats:
        if self.table is not None:
            return np.take(self.table, jobs.astype(np.intp) - 1, mode="clip")
        return np.minimum(jobs, self.servers) * (speeds(self.node, jobs) if self.node else 1.0)

    @property
    def full_rate(self) -> float:
        """Completions per unit of time when a job is first made to wait."""
        return float(self.work_rates(np.array([self.in_service + 1]))[0]) / self.mean

    @property
    def abandon_rate(self) -> float:
        return 0.0 if self.patience is None else 1 / moments.mean(self.patience)


class Occupancy(NamedTuple):
    """`chances[n]` of n jobs. The last entry covers all larger numbers too, whose mean `excess` is given.

    An arrival is `dropped`, or is `delayed`: admitted, but made to wait.
    """

    chances: Floats
    excess: float
    dropped: float
    delayed: float


class Figures(NamedTuple):
    """`queued` is per arrival. The times after it are per completed visit: before service, in it, served."""

    dropped: float
    abandoned: float
    delayed: float
    queued: float
    queue_wait: float
    in_service: float
    service: float
    power: float | None = None


def occupancy(queue: Queue) -> Occupancy:
    """The steady state of a queue that has one."""
    last = queue.in_service + queue.places
    steady = (
        last == math.inf and queue.node is None and queue.patience is None and queue.in_service < math.inf
    )
    size = int(min(last, 256))
    while True:
        if steady and size >= queue.in_service:
            size = int(queue.in_service)
        jobs = np.arange(1.0, size + 1)
        leaving = (
            queue.work_rates(jobs) / queue.mean + np.maximum(jobs - queue.in_service, 0) * queue.abandon_rate
        )
        steps = math.log(queue.arrivals) - np.log(np.maximum(leaving, 1e-100 * queue.arrivals))
        weights = np.concatenate([[0.0], np.cumsum(steps)])
        whole = size == last or (steady and size == queue.in_service)
        # A speed that falls with the jobs can bring weight back, so such a queue is followed to its end.
        may_return = queue.node is not None and (size < 4096 or last <= MOST_STATES)
        if whole or (steps[-1] < 0 and weights[-1] < weights.max() - _NEGLIGIBLE and not may_return):
            break
        if size >= MOST_STATES:
            raise NoMethodError(
                f"a queue has more than {MOST_STATES:,} likely states; run `qdsl simulate` instead"
            )
        size = int(min(last, 4 * size, MOST_STATES))
    chances = np.exp(weights - weights.max())
    beyond = 0.0
    if whole and steady:
        ratio = math.exp(steps[-1])
        chances[-1] /= 1 - ratio
        beyond = ratio / (1 - ratio)
    chances /= chances.sum()
    dropped = float(chances[-1]) if size == last else 0.0
    waiting = chances[int(min(queue.in_service, size + 1)) : size + (size < last)]
    return Occupancy(chances, float(chances[-1]) * beyond, dropped, float(waiting.sum()))


def figures(queue: Queue, state: Occupancy) -> Figures:
    """Times by Little's law. Every job that starts service completes it."""
    jobs = np.arange(1.0, len(state.chances))
    chances, busy_by_jobs = state.chances[1:], np.minimum(jobs, queue.servers)
    waiting = float(chances @ np.maximum(jobs - queue.in_service, 0)) + state.excess
    busy = float(chances @ busy_by_jobs)
    abandoned = waiting * queue.abandon_rate / queue.arrivals
    completed = 1 - state.dropped - abandoned
    if completed < 1e-3:
        completed = float(chances @ queue.work_rates(jobs)) / queue.mean / queue.arrivals
    completions = max(completed * queue.arrivals, 1e-300)
    power = None
    if queue.node and queue.node.power is not None and busy:
        power = (
            float(chances @ (busy_by_jobs * at_node_state(queue.node.power, speeds(queue.node, jobs)))) / busy
        )
    return Figures(
        state.dropped,
        abandoned,
        state.delayed,
        waiting / queue.arrivals,
        _wait_of_the_served(queue, state) / completed if abandoned else waiting / completions,
        float(chances @ np.minimum(jobs, queue.in_service)) / completions,
        busy / completions,
        power,
    )


def _wait_of_the_served(queue: Queue, state: Occupancy) -> float:
    """The mean wait of all arrivals, counting 0 for those that are lost.

    A job in place j moves up at the rate of service plus j - 1 abandonments, unless its own comes first.
    """
    first = int(queue.in_service)
    found = state.chances[first:-1]
    places = np.arange(1.0, len(found) + 1)
    serving = queue.work_rates(first + places) / queue.mean
    leaving = serving + places * queue.abandon_rate
    survives = np.cumprod(1 - queue.abandon_rate / leaving)
    return float(found @ (survives * np.cumsum(1 / leaving)))
