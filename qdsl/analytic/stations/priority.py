"""Priority queues, preemptive or not, after Cobham.

Exact under Poisson arrivals for one server with any service times, and for many servers with one
exponential mean. Elsewhere the same formulas stand on an approximate first-come-first-served wait.
A level is untouched by the lower ones under preemption, and else only by their jobs in service.
"""

from __future__ import annotations

import math

from qdsl.analytic.method import Outcome, served
from qdsl.analytic.parts import Call
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.stations.fcfs import arrival_factors, fcfs_wait, stream_factors
from qdsl.analytic.stations.returning import lingering, round_factors
from qdsl.analytic.stations.traffic import Traffic


def solve_priority(traffic: Traffic) -> list[Outcome]:
    station = traffic.station
    servers, preemptive = station.servers, station.discipline == "preemptive"
    exact = traffic.poisson and (servers == 1 or station.memoryless)
    steady = traffic._replace(scv=1.0, poisson=True, gaps=None, returns=(), streams=())
    everyone = (0.0, 0.0) if preemptive else fcfs_wait(steady)
    levels: dict[float, tuple[float, float, float]] = {}
    above, rounds = 0.0, dict.fromkeys(station.calls, 1.0)
    for level in sorted({call.priority for call in station.calls}):
        own = traffic.up_to(level)
        load = own.work / servers
        if load >= 1 or (not preemptive and traffic.work >= servers):
            levels[level] = math.inf, 0.0, 1.0
            continue
        # Taking a share of a flow at random brings it that much closer to Poisson.
        share = own.work / traffic.work if traffic.work else 0.0
        own = own.magnified(share)._replace(gaps=traffic.gaps if share == 1 else None)
        returning = own.backlog_factor / traffic.only(level).visits_ahead if traffic.returns else 1.0
        if own.streams:
            returning *= _own_stream_factor(own, level)
        if preemptive:
            wait, delayed = fcfs_wait(own._replace(returns=()))
            wait *= returning
            rounds |= _round_factors(own, level, above)
            levels[level] = wait / (1 - above), _interruptions(servers, above, load), delayed
        else:
            wait = everyone[0] * (1 - traffic.work / servers) / ((1 - above) * (1 - load))
            if not traffic.poisson:
                # Only the work of this level and above is backlog; of the rest, a job meets one visit.
                factor = arrival_factors(own, own.service_scv)[0] * returning
                part = _share_of_residual(own, traffic)
                wait *= part * factor + (1 - part) * _lower_met(traffic, level, load)
            levels[level] = wait, 0.0, everyone[1]
        above = load
    return [
        served(wait * rounds[call] + stretch * call.mean, call.mean, exact, delayed=delayed)
        for call in station.calls
        for wait, stretch, delayed in [levels[call.priority]]
    ]


def _round_factors(traffic: Traffic, level: float, above: float) -> dict[Call, float]:
    """A level has the time that the higher ones leave, and only its newcomers meet their backlog."""
    if not traffic.returns:
        return {}
    calls = traffic.station.calls
    higher = traffic.up_to(max((call.priority for call in calls if call.priority < level), default=-math.inf))
    backlog = sum(rate * call.second / 2 for rate, call in zip(higher.rates, calls, strict=True) if rate)
    if backlog == math.inf:
        return {}
    backlog *= higher.backlog_factor / traffic.station.servers / (1 - above)
    factors = round_factors(traffic.only(level).scaled(1 / (1 - above)), backlog)
    return {call: factor for call, factor in zip(calls, factors, strict=True) if call.priority == level}


def _own_stream_factor(traffic: Traffic, level: float) -> float:
    factors = dict(zip(traffic.station.calls, stream_factors(traffic), strict=True))
    return sum(share * factors[call] for share, call in traffic.only(level).mix)


def _lower_met(traffic: Traffic, level: float, load: float) -> float:
    """What a level meets of the lower ones, over what it would if none of its jobs came back.

    A job that comes back meets no residual service, but a whole one if a lower job was waiting.
    """
    calls = traffic.station.calls
    lower = traffic._replace(
        rates=[rate * (call.priority > level) for rate, call in zip(traffic.rates, calls, strict=True)],
        returns=(),
    )
    own = traffic.only(level)
    if not (traffic.returns and lower.work and own.rate):
        return 1.0
    servers = traffic.station.servers
    wait, delayed = fcfs_wait(traffic)
    if not (delayed and wait < math.inf):
        return 1.0
    # The lower jobs that wait at the end of a first visit are about geometric in number.
    first = delayed * traffic.mean * (1 + lower.service_scv) / 2 / servers + own.mean
    queue = lower.rate * (
        wait / (1 - load) + min(first, 1e6 * traffic.mean) * delayed * servers / traffic.work
    )
    in_service = delayed * lower.work / traffic.work
    waiting = queue / (1 + queue / delayed) * (1 - load) / in_service
    # Each round lets one of them by, so their queue runs down to those that come during a visit.
    kept = 1 - (1 - lower.work / servers) / (1 + queue / delayed)
    lasting = min(waiting, own.mean / lower.mean / (1 - traffic.work / servers))
    met = 0.0
    for rate, back in zip(own.rates, traffic.returns, strict=True):
        later = lasting + (waiting - lasting) * lingering(back, kept)
        met += rate * (back.fresh + (1 - back.fresh) * later * 2 / (1 + lower.service_scv))
    return met / own.rate


def _share_of_residual(own: Traffic, whole: Traffic) -> float:
    part, everyone = (
        sum(rate * call.second for rate, call in zip(each.rates, each.station.calls, strict=True) if rate)
        for each in (own, whole)
    )
    return part / everyone if 0 < everyone < math.inf else 0.0


def _interruptions(servers: float, above: float, load: float) -> float:
    """The time spent preempted per unit of a job's own work, from the growth of Erlang's C with load."""
    if above == 0:
        return 0.0
    low = min(above, load * (1 - 1e-7))
    growth = (
        1.0
        if servers == 1
        else (erlang_c(servers, load * servers) - erlang_c(servers, low * servers)) / (load - low)
    )
    return growth * above / (1 - above) / servers
