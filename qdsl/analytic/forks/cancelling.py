"""How long a task runs, finished or cancelled, at a group of FCFS servers that only one fork uses.

At light load all tasks start together, so a task is cancelled when k of the n - 1 others are done: that is
exact. Under a backlog, members that finish early start the next job early. With many members, jobs then end
at a steady interval, and a task may run for that interval plus its member's lead. A member has a lead when
it finished its last task, which k of n do; we take the lead as exponential. Two balances fix the interval and
the mean lead: k of n tasks finish, and a member works for one interval a job.
"""

from __future__ import annotations

import numpy as np

from qdsl.analytic.forks.durations import Duration, resolve
from qdsl.ir.arithmetic import Floats

_LEADS = -np.log((np.arange(96) + 0.5) / 96)


def backlog_limit(service: Duration, share: float) -> Duration:
    """The time that a task is allowed under a backlog, when `share` of a large group must finish."""
    worked = np.append(0.0, np.cumsum(service.areas))

    def work(limits: Floats) -> Floats:
        return np.asarray(np.interp(limits, service.knots, worked))

    def allowed(intervals: Floats) -> tuple[Floats, Floats]:
        low, high = np.full(len(intervals), -14.0), np.full(len(intervals), 14.0)
        for _ in range(18):
            middle = (low + high) / 2
            leads = intervals * np.exp(middle)
            limits = intervals[:, np.newaxis] + np.outer(leads, _LEADS)
            short = (1 - share) * work(intervals) + share * work(limits).mean(axis=1) < intervals
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return leads, limits

    intervals = service.mean * np.geomspace(1e-9, 1, 16)
    for _ in range(5):
        leads, limits = allowed(intervals)
        unfinished = (1 - share) * service.function(intervals) + share * service.function(limits).mean(axis=1)
        first = min(int((unfinished > 1 - share).sum()), len(intervals) - 1)
        interval, lead = intervals[first], leads[first]
        intervals = np.geomspace(intervals[max(first - 1, 0)], interval, 16)
    return resolve(
        lambda times: np.where(
            times < interval, 1.0, share * np.exp(-np.maximum(times - interval, 0) / lead)
        ),
        interval + lead * np.array([0, 1, 4, 32]),
    )


def quiet_limit(service: Duration, share: float) -> Duration:
    """The time that a task is allowed in the same large group when all start together."""
    limit = service.quantile(share)
    return resolve(lambda times: (times < limit).astype(np.float64), np.array([limit]))
