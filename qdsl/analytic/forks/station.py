"""The time to the join at a group of FCFS servers that one fork has to itself.

With no load it is an order statistic of the task times. Load adds a wait that all members share, since
they see the same arrivals, and one that differs between them, since their tasks differ. The shared wait is
that of an M/D/1 queue with the fork's capacity. The other follows the answer for independent members, times
a factor fitted to simulations. Exact for (2, 2) with exponential tasks (Flatto and Hahn; Nelson and
Tantawi), for fixed task times, and for `join 1` with cancelling, which is M/G/1 on the shortest task.

It costs some hundred evaluations of the task's law, and with cancelling time linear in `join`.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import betaln, xlog1py, xlogy

from qdsl import ir
from qdsl.analytic.forks.calibration import fitted
from qdsl.analytic.forks.combine import add, kth_of_copies, queue_wait, residual
from qdsl.analytic.forks.durations import Duration, integrate
from qdsl.analytic.forks.task import Tasks, tasks_of
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats

_UNIT_TASK = ir.Draw("exponential", (ir.Const(1.0),))


class ForkStation:
    def __init__(self, tasks: Tasks) -> None:
        self.tasks = tasks
        self.interval = tasks.work(1.0)
        self.capacity = 1 / self.interval if self.interval else math.inf
        first_only = tasks.cancels and tasks.join == 1
        self.in_step = first_only or tasks.members == 1 or isinstance(tasks.time, ir.Const)
        self._two_way = tasks.exponential and tasks.members == tasks.join == 2
        self.exact = (self.in_step or self._two_way) and tasks.quiet.exact

    @cached_property
    def scv(self) -> float:
        """The variability of a task's work."""
        return self.tasks.running.scv if self.tasks.cancels else moments.scv(self.tasks.time)

    def response(self, rate: float, arrival_scv: float = 1.0) -> float:
        """The mean time to the join; infinite at capacity and beyond."""
        load = rate * self.interval
        if load >= 1:
            return math.inf
        if load <= 0:
            return self.tasks.quiet.mean
        apart = self._apart(load) * (1 if self.in_step else 0.85 + 0.15 * min(arrival_scv, 4.0))
        return self.tasks.quiet.mean + arrival_scv * self.shared_wait(load) + apart

    def shared_wait(self, load: float) -> float:
        return self.interval * load / (2 * (1 - load))

    def wait(self, load: float, arrival_scv: float = 1.0) -> float:
        """The mean wait of a task."""
        return self.shared_wait(load) * (arrival_scv + self.scv * self.drift(load))

    def duration(self, load: float, response: float) -> Duration:
        """A law with this mean: the order statistic, somewhat stretched, after a wait in one queue."""
        tasks, quiet = self.tasks, self.tasks.quiet
        load = min(load, 1 - 1e-9)
        apart = 0.0 if self.in_step else max(0.0, response - quiet.mean - self.shared_wait(load))
        body = quiet.with_mean(quiet.mean + apart * (0.3 if tasks.cancels else 0.7))
        chance = 1 - (1 - load) ** math.sqrt(quiet.mean * self.capacity) if tasks.cancels and load else load
        return add(body, queue_wait(tasks.running, chance, response - body.mean)).approximate()

    def drift(self, load: float) -> float:
        """How far the members drift apart, as a share of how far they would without cancelling."""
        if not self.tasks.cancels or load <= 0:
            return 1.0
        loads = self._stages[1] * load
        return float((1 - load) * (loads / (1 - loads)).sum() / loads.sum())

    def throughputs(self, users: int) -> Floats:
        """The completion rate with 1 to `users` jobs always in the fork.

        By Little's law at the load that an arrival sees, which is that of the other jobs. This is
        exact for one job, and for M/M/1.
        """
        loads = np.sin(np.linspace(0.05, 0.985, 12) * math.pi / 2) ** 2
        quiet = self.tasks.quiet.mean / self.interval
        slopes = [
            (self.response(load * self.capacity) / self.interval - quiet) * (1 / load - 1) for load in loads
        ]
        jobs = np.arange(1.0, users + 1)
        low, high = np.zeros(users), np.ones(users)
        for _ in range(40):
            load = (low + high) / 2
            seen = load * (jobs - 1) / jobs
            few = load * (quiet + np.interp(seen, loads, slopes) * seen / (1 - seen)) < jobs
            low, high = np.where(few, load, low), np.where(few, high, load)
        return high * self.capacity

    def _apart(self, load: float) -> float:
        """What the members' unlike tasks add to the response."""
        if self.in_step:
            return self.shared_wait(load) * self.scv
        if self._two_way:
            return self.shared_wait(load) * 7 / 4
        if self.tasks.cancels:
            return self.stagger(load) * math.exp(fitted("cancelling", self.cancelling_features(load)))
        weight = independence(self.tasks, load, self.scv)
        return self.shared_wait(load) * self.scv + weight * self.spread(load)

    def spread(self, load: float) -> float:
        """How much later the join would come with independent waits than with one wait for all."""
        tasks, wait = self.tasks, self.wait(load)
        sojourn = add(tasks.service, queue_wait(tasks.service, load, wait))
        return kth_of_copies(sojourn, tasks.members, tasks.join).mean - tasks.quiet.mean - wait

    def stagger(self, load: float) -> float:
        """The wait that unlike tasks cause at independent members, scaled from the exponential case."""
        times, loads = self._stages
        excess = float(times @ (loads * load / (1 - loads * load))) * self.interval / self.tasks.share
        variability, sensitivity = self._shape
        return excess * sensitivity * variability / (1 + variability)

    def cancelling_features(self, load: float) -> list[float]:
        tasks, (variability, sensitivity) = self.tasks, self._shape
        spare = 1 - tasks.share
        shape = math.log(variability + 0.01), math.log(sensitivity + 0.01)
        gain = math.log(self.interval / tasks.running.mean)
        return [load, tasks.join**-0.5, spare, spare / (spare + 1 - load), *shape, gain]

    @cached_property
    def _stages(self) -> tuple[Floats, Floats]:
        """For exponential tasks of mean 1: the time between finishes, and its load at capacity."""
        tasks = self.tasks
        done = np.arange(tasks.join)
        return 1 / (tasks.members - done), (tasks.join - done) / (tasks.members - done) / tasks.share

    @cached_property
    def _shape(self) -> tuple[float, float]:
        """The variability of the work and the cost of a late start, each relative to exponential tasks."""
        if self.tasks.exponential:
            return 1.0, 1.0
        plain = tasks_of(_UNIT_TASK, self.tasks.members, self.tasks.join, False)
        return self.scv / plain.running.scv, _lateness(self.tasks) / _lateness(plain)


def independence(tasks: Tasks, load: float, scv: float) -> float:
    """Where the join lies between that of one wait for all members (0) and of independent waits (1)."""
    if scv < 1e-9:
        return 0.0
    odds = math.sqrt(scv) * math.exp(fitted("keeping", keeping_features(tasks, load, scv)))
    return 1.0 if math.isinf(odds) else odds / (1 + odds)


def keeping_features(tasks: Tasks, load: float, scv: float) -> list[float]:
    return [load, 1 / math.log(1 + tasks.members), tasks.share, math.log(scv)]


def _lateness(tasks: Tasks) -> float:
    """How much later the join comes, in mean works, when one task starts behind the rest of another."""
    service, others, ahead = tasks.service, tasks.members - 1, tasks.join - 1
    late: Duration = add(service, residual(tasks.running))

    def deciding(times: Floats) -> Floats:
        running = np.clip(service.function(times), 0, 1)
        ways = (
            xlog1py(ahead, -running) + xlogy(others - ahead, running) - betaln(ahead + 1, others - ahead + 1)
        )
        return np.asarray(np.exp(ways) * np.maximum(late.function(times) - running, 0))

    knots = np.union1d(tasks.quiet.knots, late.knots)
    return float(integrate(deciding, knots).sum()) / tasks.running.mean


@lru_cache(maxsize=64)
def fork_station(tasks: Tasks) -> ForkStation:
    return ForkStation(tasks)
