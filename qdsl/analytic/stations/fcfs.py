"""First come, first served, with no limits: the GI/G/m queue.

Exact for M/M/m (Erlang), M/G/1 (Pollaczek and Khinchine) and GI/M/m (Takács). M/G/m comes from a
two-phase chain where service is more variable than exponential, and else by Kimura's interpolation.
Sources that are not Poisson scale that wait as `streams` says. Other variability scales it as in heavy
traffic, with Krämer and Langenbach-Belz's correction for lighter loads (a quarter of their exponent for
bursty flows, whose scv is already that of this queue's time scale).
"""

from __future__ import annotations

import math

from qdsl.analytic.method import Outcome, served
from qdsl.analytic.stations import renewal
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.stations.traffic import Traffic


def solve_fcfs(traffic: Traffic) -> list[Outcome]:
    station = traffic.station
    wait, delayed = fcfs_wait(traffic)
    exact = traffic.poisson and (station.memoryless or station.servers == 1)
    exact = exact or has_exact_gaps(traffic)
    waits = [wait] * len(station.calls)
    if not traffic.poisson and 0 < wait < math.inf:
        waits = [wait * factor for factor in call_factors(traffic)]
    return [
        served(own, call.mean, exact, delayed=delayed) for own, call in zip(waits, station.calls, strict=True)
    ]


def call_factors(traffic: Traffic) -> list[float]:
    """Each call's wait in the queue, over the mean."""
    from qdsl.analytic.stations.returning import round_factors

    return [
        first * second for first, second in zip(round_factors(traffic), stream_factors(traffic), strict=True)
    ]


def stream_factors(traffic: Traffic) -> list[float]:
    """The jobs of a bursty source wait longer than the others, and those of a regular one less."""
    if not traffic.streams or has_exact_gaps(traffic):
        return [1.0] * len(traffic.rates)
    from qdsl.analytic.stations.streams import crowding

    return crowding(traffic).relative


def has_exact_gaps(traffic: Traffic) -> bool:
    station = traffic.station
    return (
        bool(traffic.gaps and traffic.gaps.exact)
        and station.memoryless
        and station.servers <= renewal.MOST_SERVERS
    )


def fcfs_wait(traffic: Traffic) -> tuple[float, float]:
    """The mean wait, and the chance of waiting."""
    servers, work = traffic.station.servers, traffic.work
    if work >= servers * (1 - 1e-12):
        clockwork = work <= servers * (1 + 1e-12) and traffic.scv + traffic.service_scv < 1e-9
        return (0.0, 0.0) if clockwork else (math.inf, 1.0)
    if (delayed := erlang_c(servers, work)) == 0:
        return 0.0, 0.0
    wait = delayed * traffic.mean / (servers - work) * _service_factor(traffic)
    if traffic.poisson or wait == math.inf:
        return wait, delayed
    waiting, delaying = arrival_factors(traffic, traffic.service_scv)
    return wait * waiting, min(1.0, delayed * delaying)


def arrival_factors(traffic: Traffic, service_scv: float) -> tuple[float, float]:
    """The mean wait and the chance of waiting, over what they would be with Poisson arrivals."""
    servers, work, scv = traffic.station.servers, traffic.work, traffic.scv
    if (
        (scv == 1 and not traffic.gaps and not traffic.streams)
        or service_scv == math.inf
        or not 0 < work < servers
    ):
        return 1.0, 1.0
    if (gaps := traffic.gaps) and has_exact_gaps(traffic) and (poisson := erlang_c(servers, work)):
        mean = traffic.mean
        delayed, wait = renewal.renewal_queue(int(servers), lambda s: gaps.transform(s / mean))
        return wait * (servers - work) / poisson, delayed / poisson
    if traffic.streams:
        from qdsl.analytic.stations.streams import crowding

        found = crowding(traffic)
        rest = traffic._replace(scv=traffic.scv_besides, gaps=None, streams=())
        waiting, delaying = arrival_factors(rest, service_scv)
        return found.wait + (waiting - 1) * min(found.wait, 1.0), found.delayed * delaying
    if scv + service_scv < 1e-9:
        return 0.0, 0.0
    load, heavy = work / servers, (scv + service_scv) / (1 + service_scv)
    if scv < 1:
        light = math.exp(-2 * (1 - load) * servers**0.5 * (1 - scv) ** 2 / (3 * load * (scv + service_scv)))
    else:
        light = math.exp(-0.25 * (1 - load) * (scv - 1) / (scv + 4 * service_scv))
    return heavy * light, light


def two_moment_factor(servers: float, load: float, scv: float) -> float:
    """The wait of M/G/m over that of M/M/m, between the latter and Cosmetatos's M/D/m."""
    regular = min(
        0.24 * servers, (1 - load) * (servers - 1) * (math.sqrt(4 + 5 * servers) - 2) / (16 * load * servers)
    )
    regular = min(regular, (servers - 1) / (servers + 1))
    return (1 + scv) / 2 * (1 + regular) / (1 + scv * regular)


def _service_factor(traffic: Traffic) -> float:
    servers, scv = traffic.station.servers, traffic.service_scv
    if servers == 1 or scv == 1:
        return (1 + scv) / 2
    if scv == math.inf:
        from qdsl.analytic.stations.heavy_tail import heavy_tail_factor

        return heavy_tail_factor(traffic)
    if scv > 1:
        from qdsl.analytic.stations.limited import wait_ratio

        if traffic.rate and (ratio := wait_ratio(traffic)):
            return ratio
    return two_moment_factor(servers, traffic.work / servers, scv)
