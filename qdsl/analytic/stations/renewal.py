"""The GI/M/m queue, exactly, from the Laplace transform of the gaps between arrivals (Takács).

The cost is a root and a sum over the servers. Time is counted in mean service times.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qdsl.ir.arithmetic import Floats

MOST_SERVERS = 100_000


def renewal_queue(servers: int, transform: Callable[[Floats], Floats]) -> tuple[float, float]:
    """The chance of waiting, and the mean wait, of a stable queue."""
    slack = _slack(servers, transform)
    busy = np.arange(1.0, servers + 1)
    # Where slack is a whole number a term is 0 / 0; its limit lies between its neighbours.
    apart = np.where(abs(busy - slack) < 1e-6 * busy, 1e-4 * busy, 0.0)
    quotients = (
        sum((servers * (1 - transform(at)) - at) / (slack - at) for at in (busy - apart, busy + apart)) / 2
    )
    quiet = np.clip(transform(busy), 1e-300, 1 - 1e-16)
    logs = np.cumsum(np.log((servers - busy + 1) / busy) + np.log1p(-quiet) - np.log(quiet))
    terms = logs + np.log(np.maximum(quotients, 1e-300) / (1 - quiet) * slack / servers)
    delayed = float(np.exp(-np.logaddexp.reduce(terms, initial=0.0)))
    return delayed, delayed / slack


def _slack(servers: int, transform: Callable[[Floats], Floats]) -> float:
    """The positive root of s = m (1 - transform(s)): the rate of a wait that is not 0."""
    low, high = 0.0, float(servers)
    for _ in range(9):
        points = np.linspace(low, high, 33)
        below = int(np.count_nonzero(servers * (1 - transform(points[1:-1])) > points[1:-1]))
        low, high = points[below], points[below + 1]
    return float(low + high) / 2
