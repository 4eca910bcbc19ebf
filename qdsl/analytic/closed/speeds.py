"""How fast a node works with each number of jobs, as far as a closed or mixed model can fill it."""

from __future__ import annotations

import math

import numpy as np

from qdsl.analytic.features import Feature
from qdsl.analytic.parts import Station
from qdsl.ir.arithmetic import Floats

# A state whose weight is below exp(-_NEGLIGIBLE) of the likeliest changes no digit.
_NEGLIGIBLE = 60.0
_MOST_OPEN_JOBS = 2**18


def never_queues(station: Station, users: int, open_load: float) -> bool:
    """There is a server, of constant speed, for every job that can come."""
    crowd = users + (open_load + math.sqrt(2 * _NEGLIGIBLE * open_load) + _NEGLIGIBLE if open_load else 0)
    return station.servers >= crowd and Feature.LOAD_DEPENDENT not in station.features


def rate_table(station: Station, users: int, open_load: float) -> Floats | None:
    """The work done per unit of time with 1, 2, ... jobs; the last entry may stand for all beyond.

    None if the node can come to a stop, or if its open jobs have no bound that a table can reach.
    """
    # Rounding up lets a sweep over users meet the same table again.
    length = 2 ** users.bit_length()
    if Feature.LOAD_DEPENDENT not in station.features:
        reach = math.ceil(station.servers if open_load else min(station.servers, length))
        return np.minimum(np.arange(1.0, reach + 1), station.servers) if open_load < station.servers else None
    from qdsl.analytic.stations.rates import service_rates

    if not open_load:
        rates = service_rates(station, max(users, 1))
        return _without_repeats(rates) if rates.min() > 0 else None
    extra = 256
    while extra <= _MOST_OPEN_JOBS:
        rates = service_rates(station, users + extra)
        if rates.min() <= 0:
            return None
        # The open jobs' weights with every user present, and with none.
        crowded = np.cumsum(np.log(open_load / rates[users:] * (1 + users / np.arange(1, extra + 1))))
        alone = np.cumsum(np.log(open_load / rates))
        faded = all(each[-1] < max(0.0, each.max()) - _NEGLIGIBLE for each in (crowded, alone))
        if rates[-1] > open_load and (
            faded or (extra == _MOST_OPEN_JOBS and np.ptp(rates[-extra // 2 :]) == 0)
        ):
            return _without_repeats(rates)
        extra *= 4
    return None


def _without_repeats(rates: Floats) -> Floats:
    changes = np.flatnonzero(np.diff(rates))
    return rates[: changes[-1] + 2 if len(changes) else 1]


def in_service_limit(station: Station) -> float:
    """The jobs beyond this many count as waiting."""
    return station.node.concurrency if station.discipline in ("ps", "rr") else station.servers
