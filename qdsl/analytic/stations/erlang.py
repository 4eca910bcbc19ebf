"""Erlang's loss and delay formulas, as sums of positive terms: no digits are lost at any size."""

from __future__ import annotations

import math

import numpy as np

_FEW_SERVERS = 100


def erlang_b(servers: float, load: float) -> float:
    """The chance that all servers are busy when `load` erlangs are offered and no job may wait."""
    if load <= 0 or servers - load > 40 * math.sqrt(servers) or servers == math.inf:
        return 0.0
    if servers <= _FEW_SERVERS:
        blocked = 1.0
        for count in range(1, int(servers) + 1):
            blocked = load * blocked / (count + load * blocked)
        return blocked
    # The states' weights relative to the full one; those far below the load are nothing.
    lowest = max(0, math.floor(min(load, servers) - 12 * math.sqrt(servers)))
    weights = np.cumsum(np.log(np.arange(servers, lowest, -1) / load))
    return math.exp(-float(np.logaddexp.reduce(weights, initial=0.0)))


def erlang_c(servers: float, load: float) -> float:
    """The chance that an arrival waits at an M/M/m queue."""
    if load >= servers:
        return 1.0
    blocked = erlang_b(servers, load)
    return blocked / (1 - load / servers * (1 - blocked))
