"""Priorities at a node that also has limits, by nesting: the levels down to each are solved as one queue.

The work that one level adds to that queue is its own. Without preemption, the lower levels keep the servers
busy too, so the queue of the higher ones is scaled by the chance that they find them so. This is
exact in the limit of no losses for one exponential mean, and an approximation otherwise.
"""

from __future__ import annotations

import math

from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.stations.fcfs import solve_fcfs
from qdsl.analytic.stations.limited import solve_limited
from qdsl.analytic.stations.priority import solve_priority
from qdsl.analytic.stations.traffic import Traffic

_MOST_LOAD = 0.99


def solve_limited_priority(traffic: Traffic) -> list[Outcome]:
    station = traffic.station
    whole, preemptive = solve_limited(traffic), station.discipline == "preemptive"
    every = _mean_outcome(traffic, whole)
    if not traffic.work or (not 0 < every.queued < math.inf and not (preemptive and every.dropped)):
        return [
            outcome._replace(exact=outcome.exact and not preemptive and not every.queued) for outcome in whole
        ]
    if Feature.LOAD_DEPENDENT in station.features and not station.sheds:
        return _at_constant_speed(traffic, whole, every.service / traffic.mean)
    levels = sorted({call.priority for _, call in traffic.mix})
    results = list(whole)
    rate_above = work_above = queue_above = gone_above = dropped_above = 0.0
    for level in levels:
        own = traffic.up_to(level)
        rate = own.rate
        if level == levels[-1]:
            nested, scale, dropped = every, 1.0, every.dropped
        elif preemptive:
            nested = _mean_outcome(own, solve_limited(own))
            scale, dropped = 1.0, max(nested.dropped, every.dropped * _all_busy(nested) / _all_busy(every))
        else:
            nested = _mean_outcome(own, solve_limited(own.scaled(1 - every.dropped)))
            dropped = every.dropped
            scale = (1 - dropped) * _all_busy(every) / max(_all_busy(nested), 1e-300)
            scale *= _residual(traffic) / _residual(own)
        queue = min(max(own.work * nested.queued * scale, queue_above), traffic.work * every.queued)
        gone = min(max(rate * nested.abandoned * scale, gone_above), traffic.rate * every.abandoned)
        share = rate - rate_above
        lost = min(1.0, max(0.0, rate * dropped - dropped_above) / share)
        abandoned, queued = (
            min((gone - gone_above) / share, (1 - lost) * 0.999),
            (queue - queue_above) / (own.work - work_above) if own.work > work_above else every.queued,
        )
        for position, call in enumerate(station.calls):
            if call.priority == level:
                results[position] = _outcome(whole[position], lost, abandoned, queued)
        work_above = own.work
        rate_above, queue_above, gone_above, dropped_above = rate, queue, gone, dropped_above + lost * share
    return [outcome._replace(exact=False) for outcome in results]


def _at_constant_speed(traffic: Traffic, whole: list[Outcome], slowness: float) -> list[Outcome]:
    """A speed by jobs is set by all levels together. They share out the wait as they would at a constant
    speed, and at the load that makes it as long."""
    station, wait = traffic.station, _mean_outcome(traffic, whole).queued
    residual = slowness * traffic.mean * (1 + min(traffic.service_scv, 1e4)) / 2
    low, high = 0.0, _MOST_LOAD * station.servers
    for _ in range(40):
        work = (low + high) / 2
        is_short = erlang_c(station.servers, work) * residual < wait * (station.servers - work)
        low, high = (work, high) if is_short else (low, work)
    steady = traffic.scaled(high / traffic.work)
    ranks = solve_priority(steady)
    alike = _mean_outcome(traffic, solve_fcfs(steady) if station.discipline == "preemptive" else ranks).queued
    scale = wait / alike if 0 < alike < math.inf else 0.0
    return [
        served(ranked.wait * scale if scale else own.wait, own.service, False, delayed=own.delayed)._replace(
            power=own.power
        )
        for own, ranked in zip(whole, ranks, strict=True)
    ]


def _mean_outcome(traffic: Traffic, outcomes: list[Outcome]) -> Outcome:
    """Its service is that of the mean visit, and it queues as long as the mean unit of work."""
    each = list(zip(traffic.rates, traffic.station.calls, outcomes, strict=True))
    if not traffic.work:
        return outcomes[0]
    return outcomes[0]._replace(
        service=sum(rate * outcome.service for rate, _, outcome in each) / traffic.rate,
        queued=sum(rate * call.mean * outcome.queued for rate, call, outcome in each if rate) / traffic.work,
    )


def _all_busy(outcome: Outcome) -> float:
    return (outcome.delayed or 0.0) + outcome.dropped


def _residual(traffic: Traffic) -> float:
    return max(traffic.mean * (1 + min(traffic.service_scv, 1e4)), 1e-300)


def _outcome(alike: Outcome, dropped: float, abandoned: float, queued: float) -> Outcome:
    completed = 1 - dropped - abandoned
    # The served wait as long, for the time that the admitted queue, as they do with no priorities.
    served_share = alike.wait * (1 - alike.dropped) / alike.queued if alike.queued else 1.0
    wait = queued / max(1 - dropped, 1e-300) * served_share
    busy = completed * alike.service
    return alike._replace(
        wait=wait, present=queued + busy, busy=busy, queued=queued, dropped=dropped, abandoned=abandoned
    )
