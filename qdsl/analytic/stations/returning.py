"""How the wait at a first-come-first-served node falls on first visits and on later ones.

A newcomer waits for the work that is there. A job that comes back waits for those that came or came back
during its last visit, so with each round its wait moves towards that of a job that never leaves: as
long as sharing would make it. Conservation of work gives the level.
"""

from __future__ import annotations

import numpy as np

from qdsl.analytic.stations.traffic import Returns, Traffic

_PASSES = 6


def round_factors(traffic: Traffic, backlog: float = 0.0) -> list[float]:
    """Each call's wait, over the one that all would have if they waited alike.

    A newcomer also finds a `backlog` of other work, which a job that has just been served does not.
    """
    station, work = traffic.station, traffic.work
    if not traffic.returns or (station.memoryless and not backlog) or not 1e-100 < work < station.servers:
        return [1.0] * len(station.calls)
    # Times are those of one server as fast as all together.
    rates, load = np.array(traffic.rates) / station.servers, work / station.servers
    means = np.array([call.mean for call in station.calls])
    residual = (
        backlog + float(rates @ np.minimum([call.second for call in station.calls], 1e6 * means**2)) / 2
    )
    visits, earlier, fresh, ahead = np.array(traffic.returns).T
    weights = rates * (means + ahead)
    if (returning := float(weights @ (1 - fresh))) == 0:
        return [1.0] * len(station.calls)
    conserved = (residual + float(rates * means @ earlier)) * load / (1 - load)
    alike = conserved / float(weights.sum())
    # A newcomer's wait holds up all the work of its job; the rest of the weight is that of later visits.
    weights *= (1 - fresh) * max(0.0, float(weights.sum()) - load) / returning
    new = float(rates * means @ fresh)
    last = np.divide(earlier, visits, out=np.zeros_like(earlier), where=visits > 0)
    memory = np.array([lingering(back, 1 - (1 - load) * new / load) for back in traffic.returns])
    waits = np.full(len(rates), alike)
    for _ in range(_PASSES):
        first = residual + float(rates * means @ waits)
        second = new * (first + last) + float(rates * means * (1 - fresh) @ (waits + last))
        later = memory * second + (1 - memory) * last * load / (1 - load)
        waits = (fresh * first + (1 - fresh) * later) * conserved / (load * first + float(weights @ later))
    return [float(wait) / alike for wait in waits]


def lingering(back: Returns, kept: float) -> float:
    """What later visits have left of the second one's lot, if so much is `kept` from round to round.

    The count of rounds lies between a fixed and a geometric one.
    """
    if back.fresh >= 1 or kept >= 1:
        return 1.0
    rounds = max(1.0, back.visits / (1 - back.fresh))
    fixed = (1 - kept ** (2 * rounds - 1)) / (2 * rounds - 1) / (1 - kept)
    geometric = 1 / (1 + (rounds - 1) * (1 - kept))
    return float(fixed + (geometric - fixed) * min(1.0, max(0.0, 2 * rounds * back.fresh - 1)))
