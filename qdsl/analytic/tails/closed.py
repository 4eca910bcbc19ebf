"""What a user of a closed product-form model finds at each station.

By the arrival theorem that is the model with one user less; by Norton's, the rest of the model then
sends jobs at the rate that it would complete them if the station took no time.
"""

from __future__ import annotations

import math

import numpy as np

from qdsl import ir
from qdsl.analytic.closed.center import Center
from qdsl.analytic.closed.convolution import throughput_by_users
from qdsl.analytic.stations.rates import service_rates
from qdsl.analytic.tails.birth_death import Company, company
from qdsl.analytic.tails.place import Place

_MOST_USERS = 5_000
_MOST_QUEUES = 20
_MOST_SWAY = 0.25


def closed_company(
    places: list[Place], users: ir.Users, rate: float, delay: float
) -> dict[int, Company] | None:
    """By station index, for the one workload that visits these queues; None where that is out of reach.

    `rate` is its throughput, and `delay` its time per job at no queue, thinking included.
    """
    if users.count > _MOST_USERS or len(places) > _MOST_QUEUES:
        return None
    if not all(place.station.product_form for place in places):
        return None
    work = [service_rates(place.station, users.count) for place in places]
    if not all(rates.all() for rates in work):
        return None
    found = {}
    for place, own_work in zip(places, work, strict=True):
        rest = [
            Center((other.rate * other.mean / rate,), tuple(rates), members)
            for other, rates in zip(places, work, strict=True)
            if (members := other.station.copies - (other is place))
        ]
        if (rest or delay) and users.count > 1:
            returns = throughput_by_users(rest, delay, users.count - 1)[::-1] * place.rate / rate
            found[place.station.index] = company(np.append(returns, 0.0), own_work, place.mean)
        else:
            everyone = np.eye(1, users.count, users.count - 1)[0]
            found[place.station.index] = Company(everyone, np.zeros(users.count), own_work)
    return found if _are_loosely_tied(places, found, rate * delay + users.count / 4) else None


def _are_loosely_tied(places: list[Place], found: dict[int, Company], slack: float) -> bool:
    """Whether one queue can grow without another having to shrink. If not, their waits offset each other."""
    swings = []
    for place in places:
        others = found[place.station.index]
        queued = np.maximum(np.arange(len(others.chances)) + 1 - place.station.servers, 0.0)
        swings += [others.memory(queued)[0]] * min(place.station.copies, 2)
    return len(swings) < 2 or sorted(swings)[-2] <= _MOST_SWAY * slack


def closed_correlation(
    place: Place, found: Company, others: float, lag: float, variance: float | None
) -> float:
    """Between two waits of one job, whose visits are `lag` apart: only the queue's length carries over.

    `variance` is that of one wait; None asks for the correlation of the length itself.
    """
    servers = place.station.servers
    queued = np.maximum(np.arange(len(found.chances)) + 1 - servers, 0.0) * place.mean / servers
    spread, memory = found.memory(queued)
    if not (spread and memory):
        return 0.0
    fading = lag / (memory * (1 + others / 2))
    return spread / (variance or spread) * math.exp(-fading / 2) / (1 + others / 2 * fading)
