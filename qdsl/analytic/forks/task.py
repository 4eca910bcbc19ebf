"""One fork step's tasks: their times, and how much of their work cancelling saves."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

from qdsl import ir
from qdsl.analytic.forks.cancelling import backlog_limit, quiet_limit
from qdsl.analytic.forks.combine import cut, kth_of_copies, mean_cut
from qdsl.analytic.forks.durations import Duration, duration_of
from qdsl.ir import moments

# How fast the work nears that of a large group under a backlog, as the load and `join` grow. They are round
# numbers chosen on the points of `benchmarks.fork_calibration`.
LOAD_POWER = 1.5
JOIN_POWER = 0.85


class Tasks:
    """One task of `time` for each of `members`, of which the job waits for `join`."""

    def __init__(self, time: ir.Value, members: int, join: int, keep: bool) -> None:
        self.time, self.members, self.join = time, members, join
        self.cancels = join < members and not keep
        self.share = join / members
        self.exponential = moments.exponential_mean(time) is not None

    @cached_property
    def service(self) -> Duration:
        return duration_of(self.time)

    @cached_property
    def quiet(self) -> Duration:
        """The time to the join where no task has to wait."""
        return kth_of_copies(self.service, self.members, self.join)

    @cached_property
    def limit(self) -> Duration | None:
        """The time after which a task is cancelled where none has to wait."""
        return kth_of_copies(self.service, self.members - 1, self.join) if self.cancels else None

    @cached_property
    def running(self) -> Duration:
        """The time that a task runs where none has to wait."""
        return cut(self.service, self.limit)

    @property
    def steady_work(self) -> bool:
        """The work at a member with one FCFS server is the same at any load, so it is known exactly."""
        return not self.cancels or self.exponential or self.join == 1 or isinstance(self.time, ir.Const)

    def work(self, load: float, part: Duration | None = None) -> float:
        """The mean time that a task runs; or one whose time has the law `part`, such as a fast one."""
        if part is None and (self.exponential or not self.cancels):
            return moments.mean(self.time) * (self.share if self.cancels else 1.0)
        quiet = mean_cut(part, self.limit) if part else self.running.mean
        if self.steady_work or not quiet or not load:
            return quiet
        gain = self._gain(part) if part else self._own_gain
        # With few members a lead is short, and at `join 1` there is none.
        return float(quiet * gain ** (min(load, 1.0) ** LOAD_POWER * (1 - self.join**-JOIN_POWER)))

    def load(self, rate: float) -> float:
        """The share of capacity that a rate of jobs takes."""
        return rate * self.work(1.0)

    @cached_property
    def _limits(self) -> tuple[Duration, Duration]:
        return backlog_limit(self.service, self.share), quiet_limit(self.service, self.share)

    @cached_property
    def _own_gain(self) -> float:
        return self._gain(self.service)

    def _gain(self, part: Duration) -> float:
        backlog, quiet = (mean_cut(part, limit) for limit in self._limits)
        return backlog / quiet if min(backlog, quiet) > 0 and math.isfinite(backlog) else 1.0


@lru_cache(maxsize=64)
def tasks_of(time: ir.Value, members: int, join: int, keep: bool) -> Tasks:
    return Tasks(time, members, join, keep)
