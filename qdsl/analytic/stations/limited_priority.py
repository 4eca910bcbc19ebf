"""Priorities at a node that also has limits, by nesting: the levels down to each are solved as one queue.

What one level adds to that queue is its own. Without preemption, the lower levels keep the servers
busy too, so the queue of the higher ones is scaled by the chance that they find them so. This is
exact in the limit of no losses for one exponential mean, and an approximation otherwise.
"""

from __future__ import annotations

import math

from qdsl.analytic.method import Outcome
from qdsl.analytic.stations.limited import solve_limited
from qdsl.analytic.stations.traffic import Traffic


def solve_limited_priority(traffic: Traffic) -> list[Outcome]:
    station = traffic.station
    whole, preemptive = solve_limited(traffic), station.discipline == "preemptive"
    every = whole[0]
    if not 0 < every.queued < math.inf and not (preemptive and every.dropped):
        return [
            outcome._replace(exact=outcome.exact and not preemptive and not every.queued) for outcome in whole
        ]
    levels = sorted({call.priority for _, call in traffic.mix})
    results = list(whole)
    rate_above = queue_above = gone_above = dropped_above = 0.0
    for level in levels:
        own = traffic.up_to(level)
        rate = own.rate
        if level == levels[-1]:
            nested, scale, dropped = every, 1.0, every.dropped
        elif preemptive:
            nested = solve_limited(own)[0]
            scale, dropped = 1.0, max(nested.dropped, every.dropped * _all_busy(nested) / _all_busy(every))
        else:
            nested = solve_limited(own.scaled(1 - every.dropped))[0]
            dropped = every.dropped
            scale = (1 - dropped) * _all_busy(every) / max(_all_busy(nested), 1e-300)
            scale *= _residual(traffic) / _residual(own)
        queue = min(max(rate * nested.queued * scale, queue_above), traffic.rate * every.queued)
        gone = min(max(rate * nested.abandoned * scale, gone_above), traffic.rate * every.abandoned)
        share = rate - rate_above
        lost = min(1.0, max(0.0, rate * dropped - dropped_above) / share)
        abandoned, queued = (
            min((gone - gone_above) / share, (1 - lost) * 0.999),
            (queue - queue_above) / share,
        )
        for position, call in enumerate(station.calls):
            if call.priority == level:
                results[position] = _outcome(whole[position], lost, abandoned, queued)
        rate_above, queue_above, gone_above, dropped_above = rate, queue, gone, dropped_above + lost * share
    return [outcome._replace(exact=False) for outcome in results]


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
